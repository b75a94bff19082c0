// Joins what crosses seams as the tiles' reports come by, and lets go of each whole once no later tile can add to it.
import { badData, type GeoledgerError } from '../errors.ts';
import { MIB } from '../limits.ts';

/** Like every size here, an estimate of bytes in memory. */
export const MAX_OPEN_BYTES = 200 * MIB;
const MAX_CLOSED_BYTES = 16 * MIB;
const GROUP_BYTES = 200;
const HOLD_BYTES = 120;

export interface Group<Value> {
  /** The number of its first piece. */
  first: number;
  /** How many things may still lead on to a later tile. */
  holds: number;
  value?: Value;
  /** Set in place of `value`, once it is part of another. */
  into?: Group<Value>;
}

export const tooMuchOpen = (what: string, place: number[], mend: string): GeoledgerError =>
  badData(
    'too_large',
    `Near ${place.join(', ')}, ${what} take more than the limit of ${MAX_OPEN_BYTES / MIB} MB to join across tiles. ${mend}.`,
  );

function rootOf<Value>(group: Group<Value>): Group<Value> {
  let at = group;
  for (; at.into; at = at.into) at.into = at.into.into ?? at.into;
  return at;
}

export class Crossings<Value> {
  /** Of the groups that a later tile may add to. */
  openBytes = 0;
  #closedBytes = 0;
  #count = 0;
  readonly #open = new Set<Group<Value>>();
  readonly #closed: Group<Value>[] = [];
  readonly #byId = new Map<string, Group<Value>>();
  readonly #merge: (a: Value, b: Value) => Value;
  readonly #bytesOf: (value: Value) => number;

  /** `merge` may use up both values. */
  constructor(merge: (a: Value, b: Value) => Value, bytesOf: (value: Value) => number) {
    this.#merge = merge;
    this.#bytesOf = (value) => GROUP_BYTES + bytesOf(value);
  }

  /** A piece that stays open until it has been released `holds` times. */
  add(value: Value, holds: number): Group<Value> {
    const group = { first: this.#count++, holds, value, into: undefined };
    this.#open.add(group);
    this.openBytes += this.#bytesOf(value) + holds * HOLD_BYTES;
    return group;
  }

  /** A piece that is one with all others that share an id. No later tile has the ids that are `ending`. */
  addSharing(value: Value, shared: string[], ending: string[] = []): void {
    const group = this.add(value, 1 + shared.length);
    for (const id of shared) {
      const earlier = this.#byId.get(id);
      this.#byId.set(id, earlier ?? group);
      if (!earlier) continue;
      this.join(earlier, group);
      this.release(group);
    }
    for (const id of ending) if (this.#byId.delete(id)) this.release(group);
    this.release(group);
  }

  join(a: Group<Value>, b: Group<Value>): void {
    let [root, other] = [rootOf(a), rootOf(b)];
    if (root === other) return;
    if (other.first < root.first) [root, other] = [other, root];
    this.openBytes -= this.#bytesOf(root.value!) + this.#bytesOf(other.value!);
    root.value = this.#merge(root.value!, other.value!);
    this.openBytes += this.#bytesOf(root.value);
    root.holds += other.holds;
    [other.into, other.value] = [root, undefined];
    this.#open.delete(other);
  }

  release(group: Group<Value>): void {
    const root = rootOf(group);
    this.openBytes -= HOLD_BYTES;
    if (--root.holds > 0) return;
    this.#open.delete(root);
    this.#closed.push(root);
    this.openBytes -= this.#bytesOf(root.value!);
    this.#closedBytes += this.#bytesOf(root.value!);
  }

  /** The wholes, but only once they are many: a few wait for the end, so that their findings follow the tiles' own. */
  due(): Value[] {
    return this.#closedBytes > MAX_CLOSED_BYTES ? this.#take() : [];
  }

  /** All that is left after the last tile. */
  rest(): Value[] {
    for (const group of this.#open) this.#closed.push(group);
    this.#open.clear();
    return this.#take();
  }

  #take(): Value[] {
    this.#closedBytes = 0;
    return this.#closed
      .splice(0)
      .sort((a, b) => a.first - b.first)
      .map(({ value }) => value!);
  }
}

/** Adds the shorter list to the longer, so that a chain of merges is not quadratic. */
export function pooled<T>(a: T[], b: T[]): T[] {
  const [longer, shorter] = a.length >= b.length ? [a, b] : [b, a];
  for (const item of shorter) longer.push(item);
  return longer;
}
