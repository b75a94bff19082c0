// What a gate is, and what it is given.

import type { Geometry } from '../geo/geometry.ts';
import type { Geos } from '../geo/geos.ts';
import { type Json, quote } from '../json.ts';
import type { Snapshot } from '../ledger/manifest.ts';
import type { Entry } from '../ledger/record.ts';
import type { Shelf } from '../ledger/shelf.ts';
import type { Relay } from '../relay.ts';
import type { Config } from '../rules/config.ts';
import { suggest } from '../rules/shape.ts';
import { CLASS_FIELDS, Taxonomy } from '../rules/taxonomy.ts';
import { Ground } from './ground.ts';
import { Item, nameOf } from './item.ts';
import type { Tile } from './tiles.ts';

export interface Finding {
  kind: string;
  /** What is wrong, without the place. */
  message: string;
  features: string[];
  /** Null where there is no place to name, as for a class that has no feature. */
  geometry: Geometry | null;
  /** In pixels, the image that it is in. */
  image?: string;
  measures?: Record<string, Json>;
}

/** The most features that one finding names. */
export const MAX_NAMED = 20;

export interface Verdict {
  passed: boolean;
  /** One sentence. Where the gate cannot be computed, it says why. */
  summary: string;
  /** False if the gate cannot be computed. It then does not pass. */
  computed?: false;
  /** It passed, but only because there was nothing to hold it against. */
  vacuous?: true;
  [figure: string]: unknown;
}

/** All that a tile needs to know of the dataset. It is plain JSON. */
export interface Terms extends Pick<Snapshot, 'crs' | 'identity' | 'files'>, Pick<Config, 'gates' | 'taxonomy'> {}

export class Setting {
  readonly terms: Terms;
  readonly ground: Ground;
  readonly taxonomy?: Taxonomy;

  constructor(terms: Terms) {
    this.terms = terms;
    this.ground = new Ground(terms);
    this.taxonomy = terms.taxonomy && new Taxonomy(terms.taxonomy);
  }

  item(entry: Entry): Item {
    return new Item(entry, this.ground.scale);
  }

  name(entry: Entry): string {
    return nameOf(entry, this.terms);
  }

  classField({ field }: { field?: string }): string {
    return field ?? this.taxonomy?.nameField ?? CLASS_FIELDS.nameField;
  }

  /** The name of an item's class, at a level of the taxonomy. A gate's own `field` wins over the taxonomy's. */
  classOf(item: Item, options: { field?: string; level?: number }): string | undefined {
    const field = this.classField(options);
    const taxon = field === this.taxonomy?.nameField ? this.taxonomy.classOf(item.properties) : undefined;
    if (taxon) return this.taxonomy!.atLevel(taxon, options.level).name;
    return item.text(field) ?? (options.field ? undefined : item.text(this.taxonomy?.idField ?? CLASS_FIELDS.idField));
  }
}

export interface Version extends Snapshot {
  shelf: Shelf;
}

/** The dataset as it is or would be, and the version before it. */
export interface Subject extends Version {
  previous?: Version;
  /** How many of the previous version's features it lacks, if that is known already. */
  removed?: number;
}

export interface Run<Part> {
  /** Is shown every feature once, in key order. */
  see?(item: Item): void;
  /** The joining step. `parts` gives what each tile left for it, and may be walked more than once. */
  finish(parts: () => AsyncIterable<Part>): Promise<Verdict> | Verdict;
}

export type Find = (finding: Finding) => void;

export interface Gate<Options, Part = never> {
  /** How near two features must be to bear on each other, in metres. They must touch, by default. */
  reach?(options: Options): number;
  /** Reports what one tile can settle, and returns what only the joining step can. `Part` is plain JSON. */
  inTile?(tile: Tile, options: Options, setting: Setting, find: Find, geos: Geos): Part;
  /** What `see` gathers must be kept in `relay`. `finish` may end the leg only before it has found anything. */
  start(options: Options, setting: Setting, find: Find, subject: Subject, relay: Relay): Run<Part>;
}

export const uncomputable = (summary: string, figures = {}): Verdict => ({
  passed: false,
  computed: false,
  summary,
  ...figures,
});

export const counted = (count: number, one: string, many = `${one}s`): string =>
  `${count.toLocaleString('en')} ${count === 1 ? one : many}`;

export const percent = (share: number): string => `${Number((100 * share).toPrecision(4))}%`;

/** The verdict of a gate that counts faults among the features of one kind. */
export function byCount(count: number, what: string, { maxCount = 0 }: { maxCount?: number }, figures = {}): Verdict {
  const allowed = maxCount > 0 ? `, and maxCount allows ${maxCount}` : '';
  return { passed: count <= maxCount, summary: `Found ${what}${allowed}.`, count, ...figures };
}

export const nothingToCheck = (what: string): Verdict => ({
  passed: true,
  vacuous: true,
  summary: `There are no ${what} to check.`,
  count: 0,
});

/** Adds up the numbers in what the tiles left. */
export async function sumOf<Name extends string>(
  parts: AsyncIterable<Record<NoInfer<Name>, number>>,
  ...names: Name[]
): Promise<Record<Name, number>> {
  const sums = Object.fromEntries(names.map((name) => [name, 0])) as Record<Name, number>;
  for await (const part of parts) for (const name of names) sums[name] += part[name];
  return sums;
}

/** Says so if no feature has a field that a gate is told to go by. */
export function lackingField({ ranges }: Snapshot, option: string, field: string | undefined): Verdict | undefined {
  const names = ranges?.summary.fields.map(([name]) => name);
  if (field === undefined || !names || names.includes(field)) return undefined;
  return uncomputable(
    `No feature has the field ${quote(field)}, which "${option}" names. ${suggest(field, names)}`.trim(),
  );
}

/** `"a", "b", "c" and 4 more`. */
export function listed(names: string[], total = names.length): string {
  const shown = names.slice(0, 3).map((name) => quote(name));
  const last = total > shown.length ? `${(total - shown.length).toLocaleString('en')} more` : shown.pop();
  return shown.length > 0 ? `${shown.join(', ')} and ${last}` : (last ?? '');
}

/** A feature's key in the ledger, which orders it, and its name. */
export type Named = [key: string, name: string];

/** About what one takes in memory. */
export const NAMED_BYTES = 130;

/** The names that a finding shows: the same ones, however its features were spread over tiles. */
export const firstNamed = (named: Named[]): Named[] =>
  [...new Map(named)].sort(([a], [b]) => (a < b ? -1 : 1)).slice(0, MAX_NAMED);
