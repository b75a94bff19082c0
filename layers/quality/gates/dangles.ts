// Lines are joined where a vertex of one lies on the other. Lines that only cross are not, as at a bridge.
import Flatbush from 'flatbush';
import { emptyBox, growBox } from '../../formats/outgoing.ts';
import type { Bbox } from '../../geo/geometry.ts';
import { LINES, type Path, STRIDE } from '../../geo/shape.ts';
import { quote } from '../../json.ts';
import type { OptionsOf } from '../../rules/gates.ts';
import { Crossings, MAX_OPEN_BYTES, tooMuchOpen } from '../crossings.ts';
import {
  counted,
  type Find,
  firstNamed,
  type Gate,
  listed,
  MAX_NAMED,
  NAMED_BYTES,
  type Named,
  nothingToCheck,
  type Setting,
} from '../gate.ts';
import { boxAround, type Ground } from '../ground.ts';
import type { Item } from '../item.ts';
import { DisjointSets, groupBy } from '../sets.ts';
import type { Tile } from '../tiles.ts';

interface Line {
  item: Item;
  /** The same in every tile. */
  id: string;
  path: Path;
}

/** Lines that hang together within one tile. Only those that the tile owns are counted and named. */
interface Component {
  lines: number;
  named: Named[];
  box?: Bbox;
  /** The ids of the lines through which it may go on in other tiles. */
  shared: string[];
  /** Those of them that no later tile has. */
  ending?: string[];
}

interface Left {
  dangles: number;
  /** Which of the parts is the network, and which are cut off from it, is known only at the end. */
  components: Component[];
}

/** The lines' segments, to look up by a place. */
class Segments {
  readonly #lines: Line[];
  readonly #ground: Ground;
  readonly #index: Flatbush;
  /** Of each segment, its line and the offset of its start. */
  readonly #places: number[] = [];

  constructor(lines: Line[], ground: Ground) {
    this.#lines = lines;
    this.#ground = ground;
    this.#index = new Flatbush(lines.reduce((sum, { path }) => sum + path.length / STRIDE - 1, 0));
    for (const [line, { path }] of lines.entries()) {
      for (let at = 0; at + STRIDE < path.length; at += STRIDE) {
        this.#index.add(...boxAround([[path.slice(at, at + 2 * STRIDE)]]));
        this.#places.push(line, at);
      }
    }
    this.#index.finish();
  }

  /** Those within the tolerance of a vertex, or within the width of rounding. */
  near(x: number, y: number, metres: number): [line: number, at: number][] {
    const [east, north] = this.#ground.metresPerUnit(y);
    // Rounding goes by units, which are shorter eastwards.
    const [reachX, reachY] = [east, north].map((unit) => Math.max(metres / unit, this.#ground.slack)) as [
      number,
      number,
    ];
    return this.#index.search(x - reachX, y - reachY, x + reachX, y + reachY).flatMap((segment) => {
      const [line, at] = [this.#places[2 * segment]!, this.#places[2 * segment + 1]!];
      const { path } = this.#lines[line]!;
      const [fromX, fromY] = [(path[at]! - x) / reachX, (path[at + 1]! - y) / reachY];
      const [dx, dy] = [(path[at + STRIDE]! - path[at]!) / reachX, (path[at + STRIDE + 1]! - path[at + 1]!) / reachY];
      const share = Math.min(Math.max(-(fromX * dx + fromY * dy) / (dx * dx + dy * dy || 1), 0), 1);
      return Math.hypot(fromX + share * dx, fromY + share * dy) <= 1 + 1e-9 ? [[line, at] as [number, number]] : [];
    });
  }
}

/** Whether a line comes back to one of its ends: it is near that end somewhere other than on its way out from it. */
function loopsBack(path: Path, end: number, near: number[]): boolean {
  if (path[0] === path.at(-STRIDE) && path[1] === path.at(1 - STRIDE) && path.length > 3 * STRIDE) return true;
  const fromEnd = near.map((at) => (end === 0 ? at : end - STRIDE - at) / STRIDE);
  return fromEnd.some((steps) => steps >= fromEnd.length);
}

function componentOf(lines: Line[], tile: Tile, setting: Setting): Component {
  const owned = lines.filter(({ item }) => tile.owns(item));
  return {
    lines: owned.length,
    named: [...new Set(owned.map(({ item }) => item))]
      .slice(0, MAX_NAMED)
      .map((item) => [item.key, setting.name(item)]),
    box: owned.length > 0 ? boxAround(owned.map(({ path }) => [path])) : undefined,
    shared: lines.filter(({ item }) => tile.shares(item)).map(({ id }) => id),
    ending: lines.filter(({ item }) => tile.shares(item) && tile.isLastWith(item)).map(({ id }) => id),
  };
}

const together = (...pieces: Component[]): Component => ({
  lines: pieces.reduce((sum, { lines }) => sum + lines, 0),
  named: firstNamed(pieces.flatMap(({ named }) => named)),
  box: pieces.reduce((all, { box }) => (box ? growBox(all, box) : all), emptyBox()),
  shared: [],
});

const COMPONENT_BYTES = 250;

/** Whole components, one at a time. One that crosses a seam is held as a count, a box and a few names. */
async function* joined(parts: AsyncIterable<Left>, ground: Ground): AsyncGenerator<Component> {
  const crossings = new Crossings<Component>(together, ({ named }) => COMPONENT_BYTES + named.length * NAMED_BYTES);
  for await (const { components } of parts) {
    for (const component of components) {
      const { shared, ending, box } = component;
      if (shared.length === 0) yield component;
      else crossings.addSharing(together(component), shared, ending);
      if (!box || crossings.openBytes <= MAX_OPEN_BYTES) continue;
      const mend = 'Cut long lines into shorter ones, or split the dataset by region';
      throw tooMuchOpen('the lines that run on', ground.position(box[0], box[1]), mend);
    }
    yield* crossings.due();
  }
  yield* crossings.rest();
}

function reportApart({ lines, named, box }: Component, { ground }: Setting, find: Find): void {
  const features = named.map(([, name]) => name);
  find({
    kind: 'disconnected',
    message: `A part of ${counted(lines, 'line')}, with ${listed(features.slice(0, 3))}, is cut off from the network`,
    features,
    geometry: ground.outline(box!),
    measures: { lines },
  });
}

export const dangles: Gate<OptionsOf<'dangles'>, Left> = {
  reach: ({ toleranceMetres = 0 }) => toleranceMetres,

  inTile(tile, { toleranceMetres = 0 }, setting, find) {
    const lines = tile.items.flatMap((item) =>
      item.pieces[LINES].map(([path], part): Line => ({ item, id: `${part} ${item.key}`, path: path! })),
    );
    if (lines.length === 0) return { dangles: 0, components: [] };
    const [segments, sets] = [new Segments(lines, setting.ground), new DisjointSets(lines.length)];
    let dangles = 0;
    for (const [line, { item, path }] of lines.entries()) {
      for (let at = 0; at < path.length; at += STRIDE) {
        const [x, y, isEnd] = [path[at]!, path[at + 1]!, at === 0 || at === path.length - STRIDE];
        if (!tile.holds(x, y)) continue;
        // The tolerance forgives an end that falls short. It does not join two lines that run side by side.
        const near = segments.near(x, y, isEnd ? toleranceMetres : 0);
        for (const [other] of near) sets.join(line, other);
        if (!isEnd || near.some(([other]) => other !== line)) continue;
        if (
          loopsBack(
            path,
            at,
            near.map(([, start]) => start),
          )
        )
          continue;
        dangles++;
        const name = setting.name(item);
        find({
          kind: 'dangle',
          message: `The ${at === 0 ? 'start' : 'end'} of ${quote(name)} meets no other line`,
          features: [name],
          geometry: { type: 'Point', coordinates: setting.ground.position(x, y) },
        });
      }
    }
    const groups = [...groupBy(lines.keys(), (line) => sets.root(line)).values()];
    return {
      dangles,
      components: groups.map((group) =>
        componentOf(
          group.map((line) => lines[line]!),
          tile,
          setting,
        ),
      ),
    };
  },

  start: ({ maxCount = 0, maxComponents = 1 }, setting, find) => ({
    async finish(parts) {
      let [count, components] = [0, 0];
      let network: Component | undefined;
      async function* counting(): AsyncGenerator<Left> {
        for await (const left of parts()) {
          count += left.dangles;
          yield left;
        }
      }
      for await (const component of joined(counting(), setting.ground)) {
        components++;
        const lead =
          network && (component.lines - network.lines || Number(component.named[0]![0] < network.named[0]![0]));
        const [larger, smaller] = (lead ?? 1) > 0 ? [component, network] : [network, component];
        if (smaller) reportApart(smaller, setting, find);
        network = larger;
      }
      if (components === 0) return nothingToCheck('lines');
      const summary = `Found ${counted(count, 'loose end')} (${maxCount} allowed), in a network of ${counted(components, 'part')} (${maxComponents} allowed).`;
      return { passed: count <= maxCount && components <= maxComponents, summary, count, components };
    },
  }),
};
