// Room on disk for writers whose format puts first what is known last.
import { appendFileSync, closeSync, fstatSync, ftruncateSync, openSync, readSync } from 'node:fs';
import { mkdtemp, readdir, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { ByteWriter } from '../bytes.ts';
import { fileSource } from '../disk.ts';
import { badData, type GeoledgerError } from '../errors.ts';
import { MIB } from '../limits.ts';
import { LegEnded, packState, unpackState } from '../relay.ts';
import { blocks, type Source } from '../source.ts';
import { type Carried, restoreFiles, storeFiles } from './carry.ts';
import type { OutFeature, Table } from './writers.ts';

const PREFIX = 'geoledger-spill-';

export const noRoom = (why: string): GeoledgerError =>
  badData(
    'too_large',
    `This format is built on disk, ${why}. Export it as GeoParquet, GeoJSON, NDJSON or CSV, or a part of it with --bbox.`,
  );

/** Removes what writers left that were killed. Only for a process that has the folder to itself, and no writer at work. */
export async function clearSpills(): Promise<void> {
  for (const name of await readdir(tmpdir()))
    if (name.startsWith(PREFIX)) await rm(join(tmpdir(), name), { recursive: true, force: true });
}

/** What one leg leaves for the next. */
interface Handed {
  files: Carried;
  /** Packed, since JSON could not hold the infinite edges of an empty box. */
  states: string;
}

/**
 * A directory, and the files in it, that last as long as a stream does. In legs, a writer starts afresh in each, and
 * finds its files and its states as the last one left them.
 */
export class Spill {
  readonly directory: string;
  readonly #leg: Table['leg'];
  readonly #files: SpillFile[] = [];
  #states = new Map<string, unknown>();

  private constructor(directory: string, leg: Table['leg']) {
    this.directory = directory;
    this.#leg = leg;
  }

  /** Cleans up however the stream ends. */
  static async *during(
    write: (spill: Spill) => AsyncIterable<Uint8Array>,
    leg?: Table['leg'],
  ): AsyncGenerator<Uint8Array> {
    const spill = new Spill(await mkdtemp(join(tmpdir(), PREFIX)), leg);
    try {
      yield* leg ? spill.#inLeg(write, leg) : write(spill);
    } finally {
      for (const file of spill.#files) file.close();
      await rm(spill.directory, { recursive: true, force: true });
    }
  }

  /** Each name is opened once. */
  file(name: string): SpillFile {
    const file = new SpillFile(join(this.directory, name));
    this.#files.push(file);
    return file;
  }

  /** Throws if the disk is full. Our build of SQLite does not say why a write failed, but one of our own does. */
  checkRoom(): void {
    this.file('probe').append(Buffer.alloc(MIB));
  }

  /** An object to change in place: `fresh`, or what earlier legs have made of it. */
  state<State extends object>(name: string, fresh: State): State {
    if (!this.#states.has(name)) this.#states.set(name, fresh);
    return this.#states.get(name) as State;
  }

  /** Later legs skip `work` once it has come to its end. */
  async once(name: string, work: () => unknown): Promise<void> {
    const done = this.state('done', new Set<string>());
    if (!done.has(name)) await work();
    done.add(name);
  }

  /** Counts work, and may end the leg. Call it where the files, the states and what was yielded agree. */
  spend(bytes: number): void {
    this.#leg?.relay.spend(bytes);
  }

  /** Those that no earlier leg took. What follows the walk is reached only once all are taken. */
  async *features(table: Table): AsyncGenerator<OutFeature[]> {
    yield* table.features();
    if (this.#leg?.isCutShort) this.#leg.relay.end();
  }

  /** What no earlier leg has sent of a writer's one finished source. */
  async *send(source: Source): AsyncGenerator<Uint8Array> {
    const sent = this.state('sent', { bytes: 0 });
    for await (const block of blocks(source, sent.bytes, source.size, MIB)) {
      yield block;
      sent.bytes += block.length;
      if (sent.bytes < source.size) this.spend(block.length);
    }
  }

  async *#inLeg(
    write: (spill: Spill) => AsyncIterable<Uint8Array>,
    leg: NonNullable<Table['leg']>,
  ): AsyncGenerator<Uint8Array> {
    const before = leg.relay.saved<Handed>('spill');
    if (before) {
      await restoreFiles(this.directory, leg.carried, before.files);
      this.#states = unpackState(before.states);
      // Fetching the files may have taken most of the leg.
      leg.relay.prolong();
    }
    try {
      yield* write(this);
    } catch (failure) {
      if (!(failure instanceof LegEnded)) throw failure;
      // The stream ends in good order, so that what it has yielded is kept.
      leg.isCutShort = true;
      for (const file of this.#files) file.flush();
      const files = await storeFiles(this.directory, leg.carried, before?.files);
      leg.relay.keep('spill', (): Handed => ({ files, states: packState(this.#states) }));
    }
  }
}

/** For a writer that keeps the whole version in its spill. Another try would fill the disk again, so that is a refusal. */
export async function* builtOnDisk(...work: Parameters<typeof Spill.during>): AsyncGenerator<Uint8Array> {
  try {
    yield* Spill.during(...work);
  } catch (failure) {
    const isFull = ['ENOSPC', 'EDQUOT'].includes((failure as NodeJS.ErrnoException).code ?? '');
    throw isFull ? noRoom('and the version has filled the temporary folder') : failure;
  }
}

/** Synchronous, since a promise for each feature would cost more than the write. */
export class SpillFile {
  size: number;
  readonly #path: string;
  readonly #handle: number;
  readonly #pending = new ByteWriter();

  constructor(path: string) {
    this.#path = path;
    this.#handle = openSync(path, 'a+');
    this.size = fstatSync(this.#handle).size;
  }

  append(bytes: Uint8Array): void {
    this.#pending.bytes(bytes);
    this.size += bytes.length;
    if (this.#pending.length >= MIB) this.flush();
  }

  readInto(target: Uint8Array, offset: number): void {
    this.flush();
    if (readSync(this.#handle, target, 0, target.length, offset) < target.length) {
      throw new Error(`${this.#path} became shorter while it was being read`);
    }
  }

  source(): Source {
    this.flush();
    return fileSource(this.#path, this.size);
  }

  clear(): void {
    this.#pending.reset();
    ftruncateSync(this.#handle);
    this.size = 0;
  }

  close(): void {
    closeSync(this.#handle);
  }

  flush(): void {
    if (this.#pending.length > 0) appendFileSync(this.#handle, this.#pending.view());
    this.#pending.reset();
  }
}
