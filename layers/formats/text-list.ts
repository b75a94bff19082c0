/** Millions of short texts, held as UTF-8. As strings they would take several times the memory. */
export class TextList {
  readonly #bytes: Buffer;
  /** Where each starts, and where the last ends. */
  #edges: Uint32Array;
  #count = 0;

  /** They must fit into `capacity` bytes. What is never written to takes no memory. `expected` only saves copying. */
  constructor(capacity: number, expected = 1024) {
    this.#bytes = Buffer.alloc(capacity);
    this.#edges = new Uint32Array(expected + 1);
  }

  get size(): number {
    return this.#count;
  }

  /** Returns its index. */
  add(text: string): number {
    const start = this.#edges[this.#count]!;
    const room = this.#bytes.length - start;
    // Only a text that might not fit is measured.
    if (3 * text.length > room && Buffer.byteLength(text) > room)
      throw new RangeError(
        `A text of ${Buffer.byteLength(text)} bytes does not fit the ${room} that its list has left`,
      );
    if (this.#count + 1 === this.#edges.length) {
      const full = this.#edges;
      this.#edges = new Uint32Array(2 * full.length);
      this.#edges.set(full);
    }
    this.#edges[this.#count + 1] = start + this.#bytes.write(text, start);
    return this.#count++;
  }

  get(index: number): string | undefined {
    const start = index < this.#count ? this.#edges[index] : undefined;
    return start === undefined ? undefined : this.#bytes.toString('utf8', start, this.#edges[index + 1]);
  }
}
