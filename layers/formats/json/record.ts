import { isObject, type Json, parseJson } from '../../json.ts';
import { LIMITS } from '../../limits.ts';
import { error } from '../../problems.ts';
import type { RawRecord } from '../format.ts';
import { parseLarge } from './long-coordinates.ts';
import { valueEnd } from './scan.ts';

/** Whether `JSON.parse` may have rounded an integer. Too deep counts too, so that the caller looks closer. */
function needsCare(value: unknown, depth: number): boolean {
  if (typeof value === 'number') return Math.abs(value) > Number.MAX_SAFE_INTEGER;
  if (typeof value !== 'object' || value === null) return false;
  if (depth > LIMITS.nesting) return true;
  for (const name in value) {
    // Coordinates are doubles anyway, and are most of a file.
    if (name === 'geometry' && depth === 1) continue;
    if (needsCare((value as Record<string, unknown>)[name], depth + 1)) return true;
  }
  return false;
}

function syntaxMessage(text: string, failure: Error): string {
  const bare = text.replace(/"[^"\\]*(?:\\.[^"\\]*)*"/g, '""');
  const word = /\b(NaN|Infinity)\b/i.exec(bare)?.[0];
  if (word) return `The record holds ${word}, which is not a finite number and not JSON. Write a number, or null.`;
  return `The record is not valid JSON (${failure.message.slice(0, 120)}). Mend it, or export the file again.`;
}

/** Parses one record's text. What cannot be parsed becomes a record with a problem. */
export function parseRecord(text: string, toRecord: (value: Json) => RawRecord): RawRecord {
  let value: Json;
  try {
    value = JSON.parse(text);
  } catch (failure) {
    return { text, problems: [error('syntax', syntaxMessage(text, failure as Error))] };
  }
  if (needsCare(value, 1) || (isObject(value) && hasNestedCollection(value.geometry))) {
    if (valueEnd(Buffer.from(text), 0) < 0) {
      const message = `The record is nested deeper than the limit of ${LIMITS.nesting} levels. Flatten it.`;
      return { text, problems: [error('too_deep', message)] };
    }
    value = parseJson(text);
  }
  const record = toRecord(value);
  record.text = text;
  return record;
}

/** Null where `parseRecord` finds a problem. */
const parseSound = (text: string): Json =>
  (parseRecord(text, (value) => (isObject(value) ? { feature: value } : {})).feature as Json | undefined) ?? null;

/** Like `parseRecord`, for a dialect that hands on a geometry's coordinates as they are. */
export function parseFeature(text: string, toRecord: (value: Json) => RawRecord): RawRecord {
  const large = parseLarge(text, parseSound);
  return large ? { ...toRecord(large), text } : parseRecord(text, toRecord);
}

const hasNestedCollection = (geometry: unknown): boolean => isObject(geometry) && 'geometries' in geometry;
