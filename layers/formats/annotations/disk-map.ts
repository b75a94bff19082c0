// Maps of texts that may be too large for memory, in a SQLite file that goes from leg to leg with its spill.
import { join } from 'node:path';
import sqlite, { type Database, type Statement } from 'node-sqlite3-wasm';
import { MIB } from '../../limits.ts';
import { LegEnded } from '../../relay.ts';
import { BEGIN, identifier } from '../geopackage/sql.ts';
import type { Spill } from '../spill.ts';

const RECENT_BYTES = 24 * MIB;
/** What an entry takes in memory, beside its texts. */
const ENTRY_BYTES = 100;

/** These bytes sort as JavaScript sorts the keys, which UTF-8 would not. */
const bytesOf = (key: string): Buffer => Buffer.from(key, 'utf16le').swap16();
const keyOf = (bytes: Uint8Array): string => Buffer.from(bytes).swap16().toString('utf16le');

export type OpenMap = (name: string) => DiskMap;

/** Gives `write` the maps as the last leg left them, and leaves them so for the next. Each name is opened once. */
export async function* withDiskMaps(
  spill: Spill,
  write: (open: OpenMap) => AsyncIterable<Uint8Array>,
): AsyncGenerator<Uint8Array> {
  const database = new sqlite.Database(join(spill.directory, 'maps.db'));
  const maps: DiskMap[] = [];
  try {
    database.exec(`PRAGMA cache_size = -32768; ${BEGIN}`);
    try {
      yield* write((name) => {
        const map = new DiskMap(database, identifier(name));
        maps.push(map);
        return map;
      });
    } catch (failure) {
      if (!(failure instanceof LegEnded)) throw failure;
      for (const map of maps) map.flush();
      database.exec('COMMIT');
      throw failure;
    }
  } catch (failure) {
    if (failure instanceof sqlite.SQLite3Error) spill.checkRoom();
    throw failure;
  } finally {
    for (const map of maps) map.close();
    database.close();
  }
}

/** A key may be any text. A value is JSON, which has no NUL and no lone surrogate for SQLite to lose. */
export class DiskMap {
  readonly #statements: Record<'get' | 'set' | 'next', Statement>;
  /** What was lately read or set. */
  readonly #recent = new Map<string, string>();
  readonly #unsaved = new Set<string>();
  #recentBytes = 0;

  constructor(database: Database, table: string) {
    database.exec(`CREATE TABLE IF NOT EXISTS ${table} (key BLOB PRIMARY KEY, value TEXT) WITHOUT ROWID`);
    this.#statements = {
      get: database.prepare(`SELECT value FROM ${table} WHERE key = ?`),
      set: database.prepare(`REPLACE INTO ${table} VALUES (?, ?)`),
      next: database.prepare(`SELECT key, value FROM ${table} WHERE key > ? ORDER BY key LIMIT 1`),
    };
  }

  get(key: string): string | undefined {
    const recent = this.#recent.get(key);
    if (recent !== undefined) return recent;
    const value = this.#statements.get.all([bytesOf(key)])[0]?.value as string | undefined;
    if (value !== undefined) this.#remember(key, value);
    return value;
  }

  set(key: string, value: string): void {
    if (this.#recent.get(key) === value) return;
    this.#remember(key, value);
    this.#unsaved.add(key);
  }

  /** In the order of their keys, from the first if there is no `last`. Each may be set once it is given. */
  *entriesAfter(last: string | undefined): Generator<[key: string, value: string]> {
    this.flush();
    // Any number sorts before all keys.
    let from = last === undefined ? 0 : (bytesOf(last) as Uint8Array);
    for (;;) {
      const [row] = this.#statements.next.all([from]);
      if (!row) return;
      from = row.key as Uint8Array;
      yield [keyOf(from), row.value as string];
    }
  }

  flush(): void {
    // In order, so that each page of the file is read and written once.
    for (const key of [...this.#unsaved].sort()) this.#statements.set.run([bytesOf(key), this.#recent.get(key)!]);
    this.#unsaved.clear();
  }

  close(): void {
    for (const statement of Object.values(this.#statements)) {
      try {
        statement.finalize();
      } catch {
        // It repeats the statement's last failure, and the file must be closed all the same.
      }
    }
  }

  #remember(key: string, value: string): void {
    if (this.#recentBytes > RECENT_BYTES) {
      this.flush();
      this.#recent.clear();
      this.#recentBytes = 0;
    }
    const before = this.#recent.get(key);
    this.#recentBytes += 2 * value.length + (before === undefined ? ENTRY_BYTES + 2 * key.length : -2 * before.length);
    this.#recent.set(key, value);
  }
}
