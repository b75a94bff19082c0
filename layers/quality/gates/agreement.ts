// Matches raters' polygons by their intersection over union, the best first, with at most one of each rater in a match.
import { emptyBox, growBox } from '../../formats/outgoing.ts';
import type { Bbox } from '../../geo/geometry.ts';
import { quote } from '../../json.ts';
import type { OptionsOf } from '../../rules/gates.ts';
import { Crossings, MAX_OPEN_BYTES, pooled, tooMuchOpen } from '../crossings.ts';
import { counted, type Find, type Gate, lackingField, listed, percent, type Setting, uncomputable } from '../gate.ts';
import { flatArea } from '../ground.ts';
import type { Item } from '../item.ts';
import { Agreement, type Rating } from '../kappa.ts';
import { areaOf, sharedAreas } from '../overlay.ts';
import { DisjointSets, groupBy } from '../sets.ts';

type Options = OptionsOf<'agreement'>;

interface Annotation extends Rating {
  key: string;
  name: string;
  box: Bbox;
  /** Its place in its tile, and in the joining step its place in all of them. */
  index: number;
}

type Candidate = [iou: number, key: string, otherKey: string];

/** Annotations whose match may depend on another tile. */
interface Undecided {
  annotations: Annotation[];
  candidates: Candidate[];
}

interface Left extends Undecided {
  /** Those that the tile could settle. One of a single annotation is unmatched. */
  matches: Annotation[][];
  /** The keys of the annotations that other tiles have too, and of those that no later tile has. An earlier release's report has neither. */
  shared?: string[];
  ending?: string[];
}

const DEFAULT_RATER = 'annotator_id';
const MAX_CLASSES = 1000;
/** Rounding the coordinates must not drop a pair that was drawn at the limit exactly. */
const IOU_SLACK = 1e-9;
/** About what each takes in memory, while it is matched. */
const [ANNOTATION_BYTES, CANDIDATE_BYTES] = [400, 130];

function ratingOf(item: Item, options: Options, setting: Setting): Rating | undefined {
  const [rater, label] = [item.text(options.rater ?? DEFAULT_RATER), setting.classOf(item, options)];
  if (rater === undefined || label === undefined || item.polygons.length === 0) return undefined;
  const { confidence } = item.properties;
  return { rater, label, confidence: typeof confidence === 'number' ? confidence : undefined };
}

function match(annotations: Annotation[], candidates: Candidate[]): Annotation[][] {
  const matches = new Map(annotations.map((annotation) => [annotation.key, [annotation]]));
  const byKeys = (a: Candidate, b: Candidate): number => ((a[1] === b[1] ? a[2] < b[2] : a[1] < b[1]) ? -1 : 1);
  for (const [, key, otherKey] of candidates.sort((a, b) => b[0] - a[0] || byKeys(a, b))) {
    const both = [...matches.get(key)!, ...matches.get(otherKey)!];
    if (new Set(both.map(({ rater }) => rater)).size < both.length) continue;
    for (const annotation of both) matches.set(annotation.key, both);
  }
  return [...new Set(matches.values())];
}

function report(matched: Annotation[], { ground }: Setting, find: Find): void {
  if (matched.length > 1 && matched.every(({ label }) => label === matched[0]!.label)) return;
  const sorted = matched.toSorted((a, b) => (a.rater < b.rater ? -1 : 1));
  const views = sorted.map(({ rater, name, label }) => `${quote(rater)} calls ${quote(name)} ${quote(label)}`);
  find({
    kind: matched.length > 1 ? 'disagreement' : 'unmatched',
    message: matched.length > 1 ? `The raters disagree: ${views.join(', ')}` : `${views[0]}, and no other rater has it`,
    features: sorted.map(({ name }) => name),
    geometry: ground.outline(sorted.reduce((all, { box }) => growBox(all, box), emptyBox())),
    measures: { raters: sorted.map(({ rater }) => rater), classes: sorted.map(({ label }) => label) },
  });
}

/** A tile's undecided annotations, in groups that have no candidate in common. */
function clustersOf({ annotations, candidates }: Undecided): Undecided[] {
  const [sets, places] = [new DisjointSets(annotations.length), new Map(annotations.map(({ key }, at) => [key, at]))];
  for (const [, key, otherKey] of candidates) sets.join(places.get(key)!, places.get(otherKey)!);
  const rootOf = (key: string): number => sets.root(places.get(key)!);
  const byRoot = groupBy(candidates, ([, key]) => rootOf(key));
  return Array.from(
    groupBy(annotations, ({ key }) => rootOf(key)),
    ([root, members]) => ({ annotations: members, candidates: byRoot.get(root) ?? [] }),
  );
}

function settle(clusters: Undecided[]): Annotation[][] {
  const annotations = clusters.flatMap((cluster) => cluster.annotations).sort((a, b) => a.index - b.index);
  return match(
    annotations,
    clusters.flatMap(({ candidates }) => candidates),
  );
}

/** Every match. One that crosses a seam is settled once the last tile with any of its rivals has been read. */
async function* matchesOf(parts: AsyncIterable<Left>, { ground }: Setting): AsyncGenerator<Annotation[][]> {
  const crossings = new Crossings<Undecided>(
    (a, b) => ({ annotations: pooled(a.annotations, b.annotations), candidates: pooled(a.candidates, b.candidates) }),
    ({ annotations, candidates }) => annotations.length * ANNOTATION_BYTES + candidates.length * CANDIDATE_BYTES,
  );
  let count = 0;
  for await (const left of parts) {
    yield left.matches;
    for (const annotation of left.annotations) annotation.index = count++;
    const [shared, ending] = [left.shared && new Set(left.shared), new Set(left.ending)];
    for (const cluster of clustersOf(left)) {
      const keys = cluster.annotations.map(({ key }) => key).filter((key) => shared?.has(key) ?? true);
      const [west, south] = cluster.annotations[0]!.box;
      crossings.addSharing(
        cluster,
        keys,
        keys.filter((key) => ending.has(key)),
      );
      if (crossings.openBytes <= MAX_OPEN_BYTES) continue;
      const mend = 'Raise "minIou", so that fewer overlap enough to match, or split the dataset by region';
      throw tooMuchOpen('the chains of overlapping annotations', ground.position(west, south), mend);
    }
    yield settle(crossings.due());
  }
  yield settle(crossings.rest());
}

export const agreement: Gate<Options, Left> = {
  inTile(tile, options, setting, _find, geos) {
    const { minIou = 0.5 } = options;
    const rated = new Map<Item, Annotation>();
    for (const item of tile.items) {
      const rating = ratingOf(item, options, setting);
      if (rating)
        rated.set(item, { ...rating, key: item.key, name: setting.name(item), box: item.box, index: rated.size });
    }
    const areas = [...rated.keys()].map((item) => flatArea(areaOf(item, geos)));
    function* rivals(): Generator<[Item, Item]> {
      for (const pair of tile.pairs([...rated.keys()]))
        if (rated.get(pair[0])!.rater !== rated.get(pair[1])!.rater) yield pair;
    }

    const sets = new DisjointSets(rated.size);
    const candidates: [index: number, candidate: Candidate][] = [];
    for (const [a, b, overlap] of sharedAreas(rivals(), geos)) {
      const [first, second, common] = [rated.get(a)!.index, rated.get(b)!.index, flatArea(overlap)];
      const iou = common / (areas[first]! + areas[second]! - common);
      if (iou < minIou - IOU_SLACK) continue;
      sets.join(first, second);
      candidates.push([first, [iou, a.key, b.key]]);
    }
    const shared = [...rated.keys()].filter((item) => tile.shares(item));
    const open = new Set(shared.map((item) => sets.root(rated.get(item)!.index)));
    const among = (isOpen: boolean): [Annotation[], Candidate[]] => [
      [...rated.values()].filter(({ index }) => open.has(sets.root(index)) === isOpen),
      candidates.filter(([index]) => open.has(sets.root(index)) === isOpen).map(([, candidate]) => candidate),
    ];
    const [annotations, undecided] = among(true);
    return {
      matches: match(...among(false)),
      annotations,
      candidates: undecided,
      shared: shared.map(({ key }) => key),
      ending: shared.filter((item) => tile.isLastWith(item)).map(({ key }) => key),
    };
  },

  start(options, setting, find, subject) {
    const { rater: field = DEFAULT_RATER, minKappa = 0.75, minIou = 0.5, maxUnmatched = 1 } = options;
    const tally = new Agreement();
    const unmatchedBy = new Map<string, number>();
    let [rated, unmatched] = [0, 0];

    function take(matched: Annotation[]): void {
      rated += matched.length;
      for (const { rater } of matched)
        unmatchedBy.set(rater, (unmatchedBy.get(rater) ?? 0) + Number(matched.length === 1));
      if (matched.length > 1) tally.add(matched);
      else unmatched++;
      report(matched, setting, find);
    }

    function obstacle(raters: string[]): string | undefined {
      if (rated === 0)
        return `No polygon has both a rater in ${quote(field)} and a class in ${quote(setting.classField(options))}.`;
      if (raters.length === 1)
        return `Kappa needs two raters or more, and ${quote(field)} names only one: ${listed(raters)}.`;
      if (tally.items === 0) return `No two raters' polygons match with an IoU of ${minIou} or more.`;
      const { labels } = tally;
      if (labels.length === 1)
        return `Kappa is undefined, since every matched annotation is ${listed(labels)} and chance alone would agree.`;
      return labels.length > MAX_CLASSES
        ? `There are more than ${MAX_CLASSES} classes. Set "level" or "field".`
        : undefined;
    }

    return {
      async finish(parts) {
        for await (const matches of matchesOf(parts(), setting)) for (const matched of matches) take(matched);

        const raters = [...unmatchedBy.keys()].sort();
        const skipped = (subject.ranges?.count ?? 0) - rated;
        const unmatchedByRater = Object.fromEntries(raters.map((rater) => [rater, unmatchedBy.get(rater)]));
        const figures = { raters, matched: tally.items, unmatched, unmatchedByRater, skipped };
        const why = lackingField(subject, 'rater', field)?.summary ?? obstacle(raters);
        if (why) return uncomputable(why, { kappa: null, ...figures });

        const method = raters.length === 2 ? 'cohen' : 'fleiss';
        const result = tally.kappa(method);
        const isLoose = unmatched / rated > maxUnmatched;
        const summary = [
          `${method === 'cohen' ? "Cohen's" : "Fleiss'"} kappa is ${Number(result.kappa.toFixed(4))} over ${counted(tally.items, 'match', 'matches')}, and ${minKappa} is needed.`,
          unmatched > 0 &&
            `Unmatched: ${unmatched} of ${counted(rated, 'annotation')}${isLoose ? `, where ${percent(maxUnmatched)} is allowed` : ''}.`,
          skipped > 0 && `Left out for want of a polygon, a rater or a class: ${skipped}.`,
        ];
        return {
          passed: result.kappa >= minKappa && !isLoose,
          summary: summary.filter(Boolean).join(' '),
          ...{ method, ...result, ...figures },
          confusion: { classes: tally.labels, matrix: tally.matrix },
          confidence: tally.confidence,
        };
      },
    };
  },
};
