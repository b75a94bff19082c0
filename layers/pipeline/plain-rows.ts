// A shortcut for the rows that sensor files consist of: plain numbers, plain text and a plain position. It copies them from
// the file's bytes into the very record that features.ts would make, and leaves every other row to that.

import { hash as sha } from 'node:crypto';
import { CLOSE_OBJECT, NINE, OPEN_OBJECT } from '../ascii.ts';
import { ByteWriter } from '../bytes.ts';
import { countsBackwards } from '../formats/columns.ts';
import type { CsvLayout } from '../formats/csv/cells.ts';
import { shortNumber } from '../formats/csv/numbers.ts';
import type { Row } from '../formats/csv/rows.ts';
import type { Shortcut } from '../formats/format.ts';
import { ID_COLUMN } from '../formats/rows.ts';
import { Canonicaliser } from '../geo/canonicaliser.ts';
import { POWERS_OF_TEN, toUnits } from '../geo/shape.ts';
import { keyPart } from '../ledger/keys.ts';
import { LINEAGE_FIELDS, lineageBytes } from '../ledger/lineage.ts';
import { GEOMETRY_AT, GEOMETRY_LENGTH_AT, HASH_BYTES, ID_LENGTH_AT, PROPERTIES_LENGTH_AT } from '../ledger/record.ts';
import type { Config } from '../rules/config.ts';
import { geometryRules } from '../rules/settings.ts';
import { Clock } from '../telemetry/clock.ts';
import { numberIn } from '../telemetry/normaliser.ts';
import type { FileContext } from './features.ts';
import { hasPoint, Names, putNumber, putText, Stamp, UNFIT } from './plain-cells.ts';
import { PlainTime } from './plain-time.ts';
import { ReadingsStrip } from './readings-strip.ts';
import type { Rules } from './rules.ts';
import type { Piece } from './survey.ts';

/** With any other option set, every row takes the long way. */
const HARMLESS: (keyof Config)[] = [
  'telemetry',
  'mode',
  'key',
  'crs',
  'csv',
  'precision',
  'volatile',
  'geometry',
  'maxErrors',
  'timeField',
  'tier',
  'redact',
  'webhooks',
  'protect',
  'retention',
  'metadata',
  'gates',
];

const NULL = new Stamp('null');
const MAX_ROW_BYTES = 900;
const LENGTH_BYTES = GEOMETRY_AT - GEOMETRY_LENGTH_AT;
/** A shape has a digit to the base 3 for each member, and must stay exact. */
const MAX_SHAPED_MEMBERS = 33;

interface Member {
  cell: number;
  /** `,"name":` */
  prefix: Stamp;
  kind: 'time' | 'text' | 'number';
  isVolatile: boolean;
}

/** Undefined if some column needs more than copying. */
function membersOf({ columns }: CsvLayout, { identity, config }: Rules): Member[] | undefined {
  const members: (Member & { name: string })[] = [];
  for (const [cell, column] of columns.entries()) {
    if (!column) continue;
    const { name, type } = column;
    const isKey = identity.key.includes(name);
    const isPlain = type === 'string' ? isKey || !config.telemetry?.nodata?.length : type === 'number' && !isKey;
    if (!isPlain || name === ID_COLUMN || LINEAGE_FIELDS.includes(name)) return undefined;
    const kind = name === identity.key[0] ? 'time' : type === 'string' ? 'text' : 'number';
    members.push({
      name,
      cell,
      kind,
      prefix: new Stamp(`,${JSON.stringify(name)}:`),
      isVolatile: identity.volatile.includes(name),
    });
  }
  return identity.key.every((field) => members.some(({ name }) => name === field))
    ? members.sort((a, b) => (a.name < b.name ? -1 : 1))
    : undefined;
}

class PlainRows implements Shortcut {
  readonly strip = new ReadingsStrip();
  readonly #layout: CsvLayout;
  readonly #members: Member[];
  readonly #points: Canonicaliser;
  readonly #scale: number;
  readonly #time: PlainTime;
  readonly #lineage: Buffer;
  readonly #markers: Set<unknown> | undefined;
  readonly #seriesCells: number[];
  readonly #mark: number;
  /** What is hashed: the geometry's length, the geometry and the properties. */
  readonly #body: ByteWriter;
  /** Of the body, by their length. Making one costs a fifth of what hashing a row does. */
  readonly #views: (Buffer | undefined)[];
  readonly #names = new Names();
  #isOmitted = false;
  #shape = 0;

  constructor(layout: CsvLayout, members: Member[], file: FileContext, rules: Rules, points: Canonicaliser) {
    const { timezone, nodata } = rules.config.telemetry!;
    const keyCells = rules.identity.key.map((field) => layout.columns.findIndex((column) => column?.name === field));
    this.#layout = layout;
    this.#members = members;
    this.#points = points;
    this.#scale = POWERS_OF_TEN[geometryRules(rules.config).precision]!;
    this.#time = new PlainTime(keyCells[0]!, new Clock({ timezone, order: file.dateOrder, isTable: true }));
    this.#lineage = file.lineage ? lineageBytes(file.lineage) : Buffer.alloc(0);
    this.#markers = nodata && new Set(nodata.map(numberIn));
    this.#seriesCells = keyCells.slice(1);
    this.#mark = layout.decimal.charCodeAt(0);
    this.#body = new ByteWriter(members.reduce((sum, { prefix }) => sum + prefix.length + 8, MAX_ROW_BYTES + 100));
    this.#views = new Array(this.#body.buffer.length).fill(undefined);
  }

  get isEmpty(): boolean {
    return this.strip.count === 0;
  }

  get isFull(): boolean {
    return this.strip.isFull;
  }

  take(row: Row): boolean {
    const { bytes, starts, ends, cells } = row;
    const isPlain =
      cells === this.#layout.columns.length && !row.strayQuote && ends[cells - 1]! - starts[0]! <= MAX_ROW_BYTES;
    if (!isPlain || !this.#time.read(row)) return false;
    const { x, y } = this.#layout.geometry;
    const east = shortNumber(bytes, starts[x!]!, ends[x!]!, this.#mark);
    const north = shortNumber(bytes, starts[y!]!, ends[y!]!, this.#mark);
    if ((east === 0 && north === 0) || this.#markers?.has(east)) return false;

    const body = this.#body;
    body.length = LENGTH_BYTES;
    if (!this.#points.writePoint(east, north, body)) return false;
    const propertiesAt = body.length;
    body.words.setUint32(0, propertiesAt - LENGTH_BYTES, true);
    if (!this.#putProperties(row, propertiesAt, true)) return false;
    const hash = sha('sha256', this.#viewOfBody(), 'binary');
    if (this.#isOmitted && !this.#putProperties(row, propertiesAt, false)) return false;

    const { strip } = this;
    const series = this.#putKey(row, strip.entries);
    if (series === undefined) return false;
    const recordAt = strip.entries.length;
    this.#putRecord(hash, propertiesAt, strip);
    const scale = this.#scale;
    const shape = this.#members.length <= MAX_SHAPED_MEMBERS ? this.#shape : recordAt;
    strip.note(this.#time.key, series, toUnits(east, scale) / scale, toUnits(north, scale) / scale, shape, recordAt);
    return true;
  }

  #viewOfBody(): Buffer {
    const body = this.#body;
    this.#views[body.length] ??= body.view();
    return this.#views[body.length]!;
  }

  #putProperties({ bytes, starts, ends }: Row, start: number, isHashed: boolean): boolean {
    const { buffer, words } = this.#body;
    const members = this.#members;
    let at = start;
    let shape = 0;
    this.#isOmitted = false;
    for (let index = 0; index < members.length; index++) {
      const { cell, prefix, kind, isVolatile } = members[index]!;
      const from = starts[cell]!;
      const to = ends[cell]!;
      if (isHashed && (isVolatile || from === to)) {
        this.#isOmitted = true;
        continue;
      }
      const valueAt = prefix.put(words, at);
      if (from === to) at = NULL.put(words, valueAt);
      else if (kind === 'time') at = this.#time.json.put(words, valueAt);
      else if (kind === 'text') at = putText(buffer, valueAt, bytes, from, to);
      else if (this.#markers?.has(shortNumber(bytes, from, to, this.#mark))) return false;
      else at = putNumber(buffer, valueAt, bytes, from, to, this.#mark);
      if (at === UNFIT) return false;
      shape = 3 * shape + (from === to ? 0 : kind === 'number' && hasPoint(buffer, valueAt, at) ? 2 : 1);
    }
    this.#shape = shape;
    buffer[start] = OPEN_OBJECT;
    buffer[at] = CLOSE_OBJECT;
    this.#body.length = at + 1;
    return true;
  }

  /** Returns the part of the key that follows the time. Undefined, with nothing written, if a cell of it is empty. */
  #putKey(row: Row, out: ByteWriter): string | undefined {
    out.reserve(4 * MAX_ROW_BYTES);
    const { buffer, words, length } = out;
    const { bytes } = row;
    const seriesAt = this.#time.keyStamp.put(words, length + 2);
    let at = seriesAt;
    for (const cell of this.#seriesCells) {
      const from = row.starts[cell]!;
      const to = row.ends[cell]!;
      if (from === to) return undefined;
      if (bytes[from]! <= NINE) at += buffer.write(keyPart(row.text(cell)), at, 'latin1');
      else {
        buffer[at++] = 2;
        for (let index = from; index < to; index++) buffer[at++] = bytes[index]!;
        buffer[at++] = 0;
      }
    }
    words.setUint16(length, at - length - 2, true);
    out.length = at;
    return this.#names.of(buffer, seriesAt, at);
  }

  #putRecord(hash: string, propertiesAt: number, { entries, hashes }: ReadingsStrip): void {
    const [body, lineage] = [this.#body, this.#lineage];
    const size = GEOMETRY_LENGTH_AT + lineage.length + body.length;
    entries.reserve(size);
    hashes.reserve(HASH_BYTES);
    const { buffer, words, length: start } = entries;
    const { words: hashWords, length: hashAt } = hashes;
    for (let at = 0; at < HASH_BYTES; at += 4) {
      const word =
        hash.charCodeAt(at) |
        (hash.charCodeAt(at + 1) << 8) |
        (hash.charCodeAt(at + 2) << 16) |
        (hash.charCodeAt(at + 3) << 24);
      words.setInt32(start + at, word, true);
      hashWords.setInt32(hashAt + at, word, true);
    }
    words.setUint32(start + ID_LENGTH_AT, 0, true);
    words.setUint32(start + PROPERTIES_LENGTH_AT, lineage.length + body.length - propertiesAt, true);

    // The lineage goes after the opening brace, so the few bytes up to there are copied a second time.
    const bodyAt = start + GEOMETRY_LENGTH_AT;
    buffer.set(this.#viewOfBody(), bodyAt + lineage.length);
    for (let at = 0; at <= propertiesAt; at += 4) words.setInt32(bodyAt + at, body.words.getInt32(at, true), true);
    buffer.set(lineage, bodyAt + propertiesAt + 1);
    entries.length += size;
    hashes.length += HASH_BYTES;
  }
}

/** Undefined if the piece has no such rows. */
export async function plainRows({ plan, file, member }: Piece, rules: Rules): Promise<PlainRows | undefined> {
  const { config } = rules;
  const { telemetry } = config;
  const isHarmless = Object.keys(config).every((option) => HARMLESS.includes(option as keyof Config));
  if (!telemetry || telemetry.calibration || !isHarmless || member || plan.reader !== 'csv') return undefined;
  const layout = plan.layout as CsvLayout;
  const { x, y, z, crs } = layout.geometry;
  const members = membersOf(layout, rules);
  if (!members || layout.nulls || x === undefined || y === undefined || z !== undefined || crs !== undefined)
    return undefined;
  if (countsBackwards(layout.header[x]!, 'x') || countsBackwards(layout.header[y]!, 'y')) return undefined;

  return new PlainRows(layout, members, file, rules, await Canonicaliser.create(file.crs, geometryRules(config)));
}
