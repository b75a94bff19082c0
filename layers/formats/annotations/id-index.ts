// A COCO file's images or categories by their ids. A Map of millions would take more memory than their texts do.
import { randomInt } from 'node:crypto';
import { TextList } from '../text-list.ts';

/** So that no file can be made whose ids all collide. */
const SEED = randomInt(2 ** 32);

function hashOf(key: string): number {
  let hash = SEED;
  for (let at = 0; at < key.length; at++) {
    hash = Math.imul(hash ^ key.charCodeAt(at), 0x9e3779b1);
    hash ^= hash >>> 15;
  }
  return hash >>> 0;
}

/** UTF-8 could not tell two lone surrogates apart. */
const keyOf = (id: string): string => JSON.stringify(id).slice(1, -1);

export class IdIndex<Entry> {
  readonly #keys: TextList;
  readonly #packed: TextList;
  /** A hash table of the entries' numbers, plus one. A third of it stays empty. */
  readonly #slots: Uint32Array;
  readonly #unpack: (packed: string) => Entry;

  /** For a list that has `count` entries, and `listBytes` in the file. */
  constructor(count: number, listBytes: number, unpack: (packed: string) => Entry) {
    this.#keys = new TextList(3 * listBytes, count);
    this.#packed = new TextList(3 * listBytes, count);
    this.#slots = new Uint32Array(Math.ceil(1.5 * count) + 1);
    this.#unpack = unpack;
  }

  get size(): number {
    return this.#keys.size;
  }

  /** Its place in the list, from 0. */
  numberOf(id: string): number | undefined {
    const found = this.#slots[this.#slotOf(keyOf(id))]!;
    return found === 0 ? undefined : found - 1;
  }

  /** The id must be new. */
  add(id: string, packed: string): void {
    if (this.size + 1 >= this.#slots.length) throw new RangeError(`An index is full at ${this.size} entries`);
    const key = keyOf(id);
    this.#slots[this.#slotOf(key)] = this.#packed.add(packed) + 1;
    this.#keys.add(key);
  }

  get(id: string): Entry | undefined {
    const number = this.numberOf(id);
    return number === undefined ? undefined : this.#unpack(this.#packed.get(number)!);
  }

  /** Where it is, or would go. */
  #slotOf(key: string): number {
    const slots = this.#slots;
    let slot = hashOf(key) % slots.length;
    while (slots[slot] !== 0 && this.#keys.get(slots[slot]! - 1) !== key) slot = (slot + 1) % slots.length;
    return slot;
  }
}
