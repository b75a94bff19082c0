// The index of each series' newest reading: a small tree beside the version's own, with copies of those readings.
import { collect } from '../concurrency.ts';
import { type Edit, patchTree } from '../ledger/apply.ts';
import { Cursor, scan } from '../ledger/cursor.ts';
import { differences } from '../ledger/differences.ts';
import type { Node, Tree } from '../ledger/node.ts';
import { bytesOf, type Entry } from '../ledger/record.ts';
import type { Shelf } from '../ledger/shelf.ts';
import { Relay } from '../relay.ts';
import { Newest, seriesOf } from './series.ts';

interface Indexed {
  ranges: Tree;
  latest?: Tree;
}

/** Passes a merge's edits on, and adds the newest key of each series to `keys`. */
export async function* watchNewest(edits: AsyncIterable<Edit[]>, keys: string[]): AsyncGenerator<Edit[]> {
  const newest = new Newest();
  for await (const batch of edits) {
    for (const { key } of batch) newest.see(key);
    yield batch;
  }
  for (const key of newest.keys) keys.push(key);
}

export const readLatest = async (shelf: Shelf, latest: Tree | undefined): Promise<Entry[]> =>
  (await collect(scan(shelf, latest ?? null))).flat();

/** Walks back until the series of each `lost` key has shown a reading, and gives their keys. `lost` is in rising order. */
async function predecessors(
  shelf: Shelf,
  ranges: Tree,
  lost: string[],
  hold: (entry: Entry) => void,
  relay: Relay,
): Promise<string[]> {
  const walk: { found: string[]; before?: string } = relay.keep('walk', () => walk) ?? { found: [] };
  const sought = new Set(lost.map(seriesOf));
  for (const key of walk.found) sought.delete(seriesOf(key));
  const open = [...lost];
  // A leg of a commit may take long to get back to the walk.
  if (walk.before !== undefined) relay.prolong();
  function isWorthReading({ first }: Node): boolean {
    while (open.length > 0 && !sought.has(seriesOf(open.at(-1)!))) open.pop();
    return open.length > 0 && first < open.at(-1)! && (walk.before === undefined || first < walk.before);
  }
  for await (const entries of scan(shelf, ranges, isWorthReading, 'falling')) {
    for (const entry of entries.toReversed()) {
      if (!sought.delete(seriesOf(entry.key))) continue;
      walk.found.push(entry.key);
      hold(entry);
    }
    if (sought.size === 0) break;
    walk.before = entries[0]!.key;
    relay.spend(bytesOf(entries));
  }
  return walk.found;
}

/**
 * The index of `ranges`, given the one `before` a change. For each series, `touched` has the greatest key that the
 * change wrote, or that it removed from that index.
 */
export async function extendLatest(
  shelf: Shelf,
  before: Tree | undefined,
  ranges: Tree,
  touched: string[],
  relay = new Relay(),
): Promise<Tree> {
  const known = new Map((await readLatest(shelf, before)).map((entry) => [entry.key, entry]));
  const newest = new Newest();
  for (const key of known.keys()) newest.see(key);
  for (const key of touched) {
    newest.see(key);
    known.delete(key);
  }
  // A copy, so that it does not keep its whole range in memory.
  const hold = ({ key, record }: Entry): void => void known.set(key, { key, record: Buffer.from(record) });
  /** Gives the keys that are not there: they were deleted, or sealed and then quarantined for a conflict. */
  async function lookUp(keys: string[]): Promise<string[]> {
    const cursor = await Cursor.over(shelf, ranges);
    for (const key of keys) {
      const entry = known.has(key) ? undefined : await cursor.seek(key);
      if (entry) hold(entry);
    }
    return keys.filter((key) => !known.has(key));
  }
  const lost = new Set(await relay.once('lost', () => lookUp(newest.keys)));
  const earlier = await predecessors(shelf, ranges, [...lost], hold, relay);
  const keys = [...newest.keys.filter((key) => !lost.has(key)), ...earlier].sort();
  // For those that earlier legs found.
  await lookUp(keys);
  return (await patchTree(shelf, before ?? null, { edits: [keys.map((key) => known.get(key)!)], cleared: [{}] })).tree;
}

async function touchedKeys(shelf: Shelf, base: Indexed | undefined, ranges: Tree, relay: Relay): Promise<string[]> {
  const indexed = new Set((await readLatest(shelf, base?.latest)).map(({ key }) => key));
  const newest = new Newest();
  const saved = relay.keep('seen', (): { keys: string[]; after?: string } => ({ keys: newest.keys, after: last }));
  let last = saved?.after;
  for (const key of saved?.keys ?? []) newest.see(key);
  const sides = [
    { shelf, tree: base?.ranges ?? null },
    { shelf, tree: ranges },
  ] as const;
  for await (const { key, before, after } of differences(...sides, { after: last })) {
    if (after || indexed.has(key)) newest.see(key);
    last = key;
    relay.spend((before?.length ?? 0) + (after?.length ?? 0));
  }
  return newest.keys;
}

/** The index after any change. */
export async function reindexLatest(
  shelf: Shelf,
  parent: Indexed | undefined,
  ranges: Tree,
  relay: Relay,
): Promise<Tree> {
  const base = parent?.latest === undefined ? undefined : parent;
  const touched = await relay.once('touched', (own) => touchedKeys(shelf, base, ranges, own));
  return extendLatest(shelf, base?.latest, ranges, touched, relay);
}
