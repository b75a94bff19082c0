// A gap is uncovered ground that polygons enclose. They are grown by the width of rounding first, so that a hairline
// between neighbours is no gap, and no way out for a real one.
import { growBox } from '../../formats/outgoing.ts';
import type { Bbox, Geometry } from '../../geo/geometry.ts';
import { type Geos, loadGeos } from '../../geo/geos.ts';
import { type Part, STRIDE } from '../../geo/shape.ts';
import type { OptionsOf } from '../../rules/gates.ts';
import { Crossings, MAX_OPEN_BYTES, pooled, tooMuchOpen } from '../crossings.ts';
import { MAX_VERTICES } from '../findings.ts';
import {
  byCount,
  counted,
  type Find,
  firstNamed,
  type Gate,
  listed,
  MAX_NAMED,
  NAMED_BYTES,
  type Named,
  nothingToCheck,
} from '../gate.ts';
import { boxAround, type Ground, rectangle, rounded } from '../ground.ts';
import { linesOf, OpenSeams, type Seam, seamsOf, stripAlong } from '../seams.ts';
import { indexOf } from '../tiles.ts';

type Options = OptionsOf<'gaps'>;

/** What is known of a gap without its shape. Its pieces' sizes add up to it. */
interface Size {
  area: number;
  box: Bbox;
  vertices: number;
  isHairline: boolean;
}

/** Uncovered ground that goes on in another tile. With neither polygon nor size, it is known to lie outside. */
interface Piece {
  seams: Seam[];
  polygon?: Part;
  /** An earlier release's report has only the polygon. */
  size?: Size;
  neighbours: Named[];
}

interface Left {
  polygons: number;
  count: number;
  area: number;
  pieces: Piece[];
  /** Of the tile. An earlier release's report has none. */
  box?: Bbox;
}

/** Pieces that meet. Null for the outside. */
type Joined = { size: Size; neighbours: Named[]; shapes?: [number: number, polygon: Part][] } | null;

interface Gap extends Pick<Size, 'area' | 'isHairline'> {
  neighbours(): Named[];
  geometry(): Geometry | null;
}

/** Above this, a finding shows only the box. The margin is for the vertices that joining removes. */
const MAX_SHAPE_VERTICES = MAX_VERTICES + 10_000;
const [GAP_BYTES, SHAPE_BYTES, VERTEX_BYTES] = [250, 200, 8 * STRIDE];

function sizeOf(polygon: Part, seams: Seam[], ground: Ground, geos: Geos): Size {
  const grown = geos.grow([polygon], ground.slack / 2);
  const strips = seams.map((seam) => rectangle(stripAlong(seam, ground.slack / 2)));
  return {
    area: ground.area(grown) - ground.area(strips),
    box: boxAround(grown),
    vertices: grown.flat().reduce((sum, ring) => sum + ring.length / STRIDE, 0),
    isHairline: grown.every((part) => ground.isHairline(part)),
  };
}

function together(a: Joined, b: Joined): Joined {
  if (!a || !b) return null;
  const size = {
    area: a.size.area + b.size.area,
    box: growBox(a.size.box, b.size.box),
    vertices: a.size.vertices + b.size.vertices,
    isHairline: a.size.isHairline && b.size.isHairline,
  };
  const shapes = a.shapes && b.shapes && size.vertices <= MAX_SHAPE_VERTICES ? pooled(a.shapes, b.shapes) : undefined;
  return { size, neighbours: firstNamed([...a.neighbours, ...b.neighbours]), shapes };
}

function bytesOf(joined: Joined): number {
  if (!joined) return 0;
  const { size, neighbours, shapes } = joined;
  const ofShapes = shapes ? shapes.length * SHAPE_BYTES + size.vertices * VERTEX_BYTES : 0;
  return GAP_BYTES + neighbours.length * NAMED_BYTES + ofShapes;
}

function gapOf(pieces: Part[], neighbours: Gap['neighbours'], ground: Ground, geos: Geos): Gap {
  const gap = geos.grow(pieces.length > 1 ? geos.union(pieces) : pieces, ground.slack / 2);
  return {
    area: ground.area(gap),
    isHairline: gap.every((polygon) => ground.isHairline(polygon)),
    neighbours,
    geometry: () => ground.geometry([[], [], gap]),
  };
}

function joinedGap({ size, neighbours, shapes }: NonNullable<Joined>, ground: Ground, geos: Geos): Gap {
  if (!shapes) return { ...size, neighbours: () => neighbours, geometry: () => ground.outline(size.box) };
  const pieces = shapes.sort(([a], [b]) => a - b).map(([, polygon]) => polygon);
  return gapOf(pieces, () => neighbours, ground, geos);
}

/** Counts a gap and makes a finding of it, unless the options leave it out. */
function report(gap: Gap, sums: Pick<Left, 'count' | 'area'>, options: Options, ground: Ground, find: Find): void {
  const [{ area }, { minAreaM2 = 0, maxAreaM2 = Infinity }] = [gap, options];
  if (area < minAreaM2 || area > maxAreaM2 || gap.isHairline) return;
  const features = firstNamed(gap.neighbours()).map(([, name]) => name);
  find({
    kind: 'gap',
    message: `There is a gap of ${ground.areaText(area)} beside ${listed(features)}`,
    features,
    geometry: gap.geometry(),
    measures: { areaM2: rounded(area) },
  });
  sums.count++;
  sums.area += area;
}

export const gaps: Gate<Options, Left> = {
  inTile(tile, options, setting, find, geos) {
    const { bounds, frame } = tile;
    const { ground } = setting;
    const { slack } = ground;
    const box = bounds.map((edge, side) => (side < 2 ? Math.max : Math.min)(edge, frame[side]!)) as Bbox;
    const outer = linesOf(frame);
    const items = tile.items.filter(({ polygons }) => polygons.length > 0);
    const search = indexOf(items.map(tile.reach));

    function neighboursOf(polygon: Part): Named[] {
      const [piece, neighbours] = [geos.hold([polygon]), [] as Named[]];
      for (const item of search(boxAround([polygon])).map((index) => items[index]!)) {
        const other = geos.hold(item.polygons);
        if (geos.isWithin(slack, piece, other)) neighbours.push([item.key, setting.name(item)]);
        geos.release(other);
        if (neighbours.length === MAX_NAMED) break;
      }
      geos.release(piece);
      return neighbours;
    }

    const left: Left = { polygons: items.length, count: 0, area: 0, pieces: [], box };
    const cover = items.flatMap(({ polygons }) => polygons);
    for (const polygon of geos.uncovered(rectangle(box), cover, slack / 2)) {
      const seams = seamsOf(polygon, box);
      const inner = seams.filter(([line]) => !outer.includes(line));
      if (seams.length === 0) {
        const gap = gapOf([polygon], () => neighboursOf(polygon), ground, geos);
        report(gap, left, options, ground, find);
      } else if (inner.length === seams.length) {
        const size = sizeOf(polygon, seams, ground, geos);
        const isShown = size.vertices <= MAX_SHAPE_VERTICES;
        left.pieces.push({ seams, size, polygon: isShown ? polygon : undefined, neighbours: neighboursOf(polygon) });
      } else if (inner.length > 0) left.pieces.push({ seams: inner, neighbours: [] });
    }
    return left;
  },

  start: (options, { ground }, find) => ({
    async finish(parts) {
      const [geos, crossings] = [await loadGeos(), new Crossings(together, bytesOf)];
      const open = new OpenSeams(crossings);
      const sums = { polygons: 0, count: 0, area: 0 };
      let number = 0;

      function joinedOf({ seams, polygon, size, neighbours }: Piece): Joined {
        const known = size ?? (polygon && sizeOf(polygon, seams, ground, geos));
        if (!known) return null;
        // Where room runs short, a gap is still counted and measured, and is shown by its box.
        const isKept = polygon && crossings.openBytes < MAX_OPEN_BYTES / 2;
        return { size: known, neighbours, shapes: isKept ? [[number++, polygon]] : undefined };
      }
      function settle(wholes: Joined[]): void {
        for (const whole of wholes) if (whole) report(joinedGap(whole, ground, geos), sums, options, ground, find);
      }

      for await (const left of parts()) {
        for (const name of ['polygons', 'count', 'area'] as const) sums[name] += left[name];
        for (const piece of left.pieces) open.add(joinedOf(piece), piece.seams);
        open.endTile(left.box);
        settle(crossings.due());
        if (!left.box || crossings.openBytes <= MAX_OPEN_BYTES) continue;
        const mend = 'Close the gaps between neighbours at their source, or split the dataset by region';
        throw tooMuchOpen('the gaps that run on', ground.position(left.box[0], left.box[1]), mend);
      }
      if (sums.polygons === 0) return nothingToCheck('polygons');
      settle(crossings.rest());
      return byCount(sums.count, counted(sums.count, 'gap'), options, { areaM2: rounded(sums.area) });
    },
  }),
};
