// A parsed position takes some 70 bytes, however short its text. So the long coordinates of a large GeoJSON record stay
// text, behind arrays that parse a slice at a time.
import { randomUUID } from 'node:crypto';
import { CLOSE_ARRAY, COMMA, OPEN_ARRAY } from '../../ascii.ts';
import { isObject, type Json } from '../../json.ts';
import { KIB, MIB } from '../../limits.ts';

const SLICE_LENGTH = 16 * KIB;
/** Of a MultiPolygon. */
const MAX_DEPTH = 4;
const COORDINATES = /("coordinates"\s*:\s*)(\[[\d\s,.eE+[\]-]*\])/g;

/** Some elements of an array, from the index `first`. */
interface Slice {
  first: number;
  read(): Json[];
}

/** Throws unless the text is a JSON array, which must hold no strings. */
function slicesOf(text: string): [slices: Slice[], length: number] {
  const slices: Slice[] = [];
  let length = 0;
  function add(read: Slice['read']): void {
    const count = read().length;
    if (count === 0) throw new SyntaxError('An element is missing.');
    slices.push({ first: length, read });
    length += count;
  }
  const addText = (from: number, to: number): void => add(() => JSON.parse(`[${text.slice(from, to)}]`));

  const last = text.length - 1;
  for (let at = 1, depth = 1, sliceAt = 1, elementAt = 1; at <= last; at++) {
    const code = text.charCodeAt(at);
    if (code === OPEN_ARRAY) depth++;
    else if (code === CLOSE_ARRAY) depth--;
    if (depth > MAX_DEPTH || (depth === 0) !== (at === last)) throw new SyntaxError('These are no coordinates.');
    if (at < last && (code !== COMMA || depth > 1)) continue;
    if (at - elementAt > SLICE_LENGTH) {
      if (elementAt > sliceAt) addText(sliceAt, elementAt - 1);
      const element = lazyArray(text.slice(elementAt, at).trim());
      add(() => [element]);
      sliceAt = at + 1;
    } else if (at - sliceAt > SLICE_LENGTH || at === last) {
      addText(sliceAt, at);
      sliceAt = at + 1;
    }
    elementAt = at + 1;
  }
  return [slices, length];
}

/** To whoever only reads it by index, it is the parsed array. Reading in order is fast. */
function lazyArray(text: string): Json[] {
  if (!text.startsWith('[')) throw new SyntaxError('These are no coordinates.');
  const [slices, length] = slicesOf(text);
  let [current, elements] = [-1, [] as Json[]];
  function elementAt(index: number): Json | undefined {
    let wanted = Math.max(current, 0);
    while (index < slices[wanted]!.first) wanted--;
    while (index >= (slices[wanted + 1]?.first ?? Infinity)) wanted++;
    if (wanted !== current) [current, elements] = [wanted, slices[wanted]!.read()];
    return elements[index - slices[wanted]!.first];
  }
  const indexOf = (name: string | symbol): number => (typeof name === 'string' ? Number(name) : Number.NaN);
  return new Proxy([], {
    get(target, name) {
      const index = indexOf(name);
      return index >= 0 ? elementAt(index) : name === 'length' ? length : Reflect.get(target, name);
    },
    has: (target, name) => indexOf(name) < length || name in target,
  });
}

/**
 * Puts the arrays in place of their marks, and returns how many it found. It leaves out collections within collections,
 * whose coordinates may pass the limit on nesting where their marks do not.
 */
function restore(geometry: unknown, arrays: Map<unknown, Json[]>): number {
  if (!isObject(geometry)) return 0;
  const members: unknown[] = Array.isArray(geometry.geometries) ? geometry.geometries : [];
  const marked = [geometry, ...members].filter(isObject).filter(({ coordinates }) => arrays.has(coordinates));
  for (const member of marked) member.coordinates = arrays.get(member.coordinates)!;
  return marked.length;
}

/** A large feature or geometry, as `parse` would give it. Undefined if it is small or in any way odd: parse that as usual. */
export function parseLarge(text: string, parse: (text: string) => Json): Json | undefined {
  if (text.length < MIB) return undefined;
  const arrays = new Map<unknown, Json[]>();
  try {
    const rest = text.replace(COORDINATES, (whole: string, name: string, array: string) => {
      if (array.length <= SLICE_LENGTH) return whole;
      const mark = randomUUID();
      arrays.set(mark, lazyArray(array));
      return `${name}"${mark}"`;
    });
    if (arrays.size === 0) return undefined;
    const value = parse(rest);
    return isObject(value) && restore(value.geometry ?? value, arrays) === arrays.size ? value : undefined;
  } catch {
    return undefined;
  }
}
