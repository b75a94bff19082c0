// Where uncovered ground lies along the edges of tiles, and which pieces of it meet there.
import type { Bbox } from '../geo/geometry.ts';
import { type Part, STRIDE } from '../geo/shape.ts';
import type { Crossings, Group } from './crossings.ts';

/** Where a piece lies along the edge of its tile. `line` names the axis and the coordinate. */
export type Seam = [line: string, from: number, to: number];

/** Of an overlay's arithmetic, in units. */
const errorAt = (value: number): number => Math.max(1e-4, Math.abs(value) * 2e-15);

export const linesOf = (box: Bbox): string[] => box.map((edge, side) => `${side % 2} ${edge}`);

export function seamsOf([shell]: Part, box: Bbox): Seam[] {
  const [seams, lines] = [[] as Seam[], linesOf(box)];
  for (let at = STRIDE; at < shell!.length; at += STRIDE) {
    for (const [side, edge] of box.entries()) {
      const [across, along] = [at + (side % 2), at + 1 - (side % 2)];
      if (Math.abs(shell![across]! - edge) + Math.abs(shell![across - STRIDE]! - edge) > errorAt(edge)) continue;
      const ends = [shell![along]!, shell![along - STRIDE]!];
      seams.push([lines[side]!, Math.min(...ends), Math.max(...ends)]);
    }
  }
  return seams;
}

/** What a piece that is grown by `distance` takes from its neighbour along a seam. */
export function stripAlong([line, from, to]: Seam, distance: number): Bbox {
  const [axis, edge] = line.split(' ').map(Number) as [number, number];
  const strip: Bbox = [edge - distance / 2, from - distance, edge + distance / 2, to + distance];
  return axis === 0 ? strip : [strip[1], strip[0], strip[3], strip[2]];
}

/** The seams whose other side is still to come. */
export class OpenSeams<Value> {
  readonly #byLine = new Map<string, { from: number; to: number; group: Group<Value> }[]>();
  readonly #changed = new Set<string>();
  readonly #crossings: Crossings<Value>;

  constructor(crossings: Crossings<Value>) {
    this.#crossings = crossings;
  }

  add(value: Value, seams: Seam[]): void {
    const group = this.#crossings.add(value, seams.length);
    for (const [line, from, to] of seams) {
      (this.#byLine.get(line) ?? this.#byLine.set(line, []).get(line)!).push({ from, to, group });
      this.#changed.add(line);
    }
  }

  /** Joins the pieces that were added for a tile to those that they meet. */
  endTile(box: Bbox | undefined): void {
    for (const line of this.#changed) {
      const along = this.#byLine.get(line)!.sort((a, b) => a.from - b.from);
      let furthest = along[0]!;
      for (const seam of along) {
        if (Math.min(furthest.to, seam.to) - seam.from > errorAt(seam.from))
          this.#crossings.join(furthest.group, seam.group);
        if (seam.to > furthest.to) furthest = seam;
      }
    }
    this.#changed.clear();
    if (!box) return;
    // Tiles come from west to east and from south to north, so none adds to what ends on this one's west or south edge.
    const [west, south] = linesOf(box);
    this.#close(west!, box[1], box[3]);
    this.#close(south!, box[0], box[2]);
  }

  #close(line: string, start: number, end: number): void {
    const left = this.#byLine.get(line)?.filter(({ to, group }) => {
      const isPast = to > start + errorAt(start) && to <= end + errorAt(end);
      if (isPast) this.#crossings.release(group);
      return !isPast;
    });
    if (left?.length) this.#byLine.set(line, left);
    else this.#byLine.delete(line);
  }
}
