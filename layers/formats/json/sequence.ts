// The records of a JSON file: the elements of an array, or values one after another.
import { badData } from '../../errors.ts';
import { type Json, parseJson, quote } from '../../json.ts';
import { LIMITS } from '../../limits.ts';
import type { Relay } from '../../relay.ts';
import type { Source } from '../../source.ts';
import type { Chunk } from '../format.ts';
import type { JsonFile } from './dialect.ts';
import { cutSequence, type Framing, firstTexts, framingOfSequence, recordTexts } from './framing.ts';
import { parseLarge } from './long-coordinates.ts';
import type { Member, Outline } from './outline.ts';

export interface Sequence {
  framing: Framing;
  /** The first records, without those that cannot be parsed. */
  sample(): Promise<Json[]>;
  chunks(): Promise<Chunk[]>;
}

const parsable = (texts: string[]): Json[] =>
  texts.flatMap((text) => {
    try {
      return [parseLarge(text, parseJson) ?? parseJson(text)];
    } catch {
      return [];
    }
  });

const ofArray = (source: Source, { start, end, chunks = [] }: Member): Sequence => ({
  framing: 'brackets',
  sample: async () => parsable(await firstTexts(source, start + 1, end - 1, 'brackets')),
  chunks: async () => chunks,
});

export function arrayMember({ input, outline }: JsonFile, name: string): Sequence | undefined {
  const member = outline.members.get(name);
  return member?.chunks && ofArray(input.source, member);
}

/** For a format that is one JSON value: what follows it would be lost. */
export function checkAlone({ next }: Outline, what: string): void {
  if (next === undefined) return;
  throw badData('syntax', `More follows the ${what}, from byte ${next} on. Join the two, or upload them one by one.`);
}

export async function topSequence({ input, outline }: JsonFile): Promise<Sequence> {
  const { source } = input;
  if (outline.chunks) {
    const array = ofArray(source, outline);
    async function chunks(): Promise<Chunk[]> {
      checkAlone(outline, 'array');
      return array.chunks();
    }
    return { ...array, chunks };
  }
  const framing = await framingOfSequence(source, outline);
  const isRecord = outline.end - outline.start <= LIMITS.featureBytes;
  return {
    framing,
    sample: async () => (isRecord ? parsable(await firstTexts(source, outline.start, source.size, framing)) : []),
    chunks: () => cutSequence(source, outline.start, framing, input),
  };
}

/** The text of every element of an array member, in batches. With a relay, it may end the leg between two. */
export async function* elementTexts(
  source: Source,
  { members }: Outline,
  name: string,
  relay?: Relay,
): AsyncGenerator<string[]> {
  const chunks = members.get(name)?.chunks;
  if (!chunks) throw badData('structure', `The member ${quote(name)} must be an array. Export the file again.`);
  let done: number = relay?.keep(`elements of ${name}`, () => done) ?? 0;
  for (const chunk of chunks) {
    let passed = chunk.firstRecord - 1;
    if (passed + chunk.records <= done) continue;
    for await (const texts of recordTexts(source, chunk, 'brackets')) {
      // Every leg cuts a chunk into the same batches.
      passed += texts.length;
      if (passed <= done) continue;
      yield texts;
      done = passed;
      relay?.spend(texts.reduce((sum, { length }) => sum + length, 0));
    }
  }
}
