import { badData } from '../errors.ts';
import { holds } from './areas.ts';
import { LON_LAT } from './crs-spelling.ts';
import { fingerprints, GRIDS_VARIABLE } from './grids.ts';
import type { Proj } from './proj.ts';
import { type Candidate, operationsLackingGrids, type Usable, usableOperations } from './proj-operations.ts';
import { type Crs, labelOf, noteUse, type Operation, type Route } from './route.ts';
import { LONG_PATH, type Path, STRIDE } from './shape.ts';

const UNRATED = 1e9;

/** Lower is better. Any shift is better than a ballpark, which is none. */
const rank = ({ operation }: Candidate): number =>
  operation.ballpark ? 2 * UNRATED : (operation.accuracyMetres ?? UNRATED);

const byRank = (a: Candidate, b: Candidate): number => rank(a) - rank(b);

const covers = ({ area }: Candidate, lon: number, lat: number): boolean => !area || holds(area, lon, lat);

const widestGridless = (operations: Usable[]): Usable | undefined =>
  operations.find(({ grids }) => grids.length === 0) ?? operations[0];

/** A route is shared and has no single owner to close it, so its operations go when it is collected. */
const collected = new FinalizationRegistry<{ proj: Proj; operations: Usable[] }>(({ proj, operations }) => {
  for (const { handle } of operations) proj.plain('destroy', handle);
});

/** Gives each vertex the most accurate operation whose area of use holds it. */
export class ProjRoute implements Route {
  readonly engine: string;
  private readonly proj: Proj;
  private readonly usable: Usable[];
  private readonly lacking: Candidate[];
  /** For a vertex that no area holds. */
  private readonly fallback: Usable;
  /** Finds a vertex's rough longitude and latitude, to choose by. None is needed from EPSG:4326. */
  private readonly locator: Usable | undefined;
  /** One object for each pairing of what was used and what was wanted, so that they compare by identity. */
  private readonly shortfalls = new Map<Usable, Map<Candidate, Operation>>();

  constructor(proj: Proj, from: Crs, to: Crs) {
    const usable = usableOperations(proj, from.definition, to.definition);
    const lacking = operationsLackingGrids(proj, from.definition, to.definition);
    const fallback = widestGridless(usable);
    if (!fallback) {
      const grids = lacking[0]?.grids.join(' and ');
      const mend = grids ? `Put ${grids} in the folder that ${GRIDS_VARIABLE} names.` : 'Check the CRS.';
      throw badData('crs_unsupported', `PROJ has no way from ${labelOf(from)} to ${labelOf(to)}. ${mend}`);
    }
    const toLonLat = to.id === LON_LAT || from.id === LON_LAT ? [] : usableOperations(proj, from.definition, LON_LAT);
    collected.register(this, { proj, operations: usable.concat(toLonLat) });

    this.proj = proj;
    this.usable = usable.toSorted(byRank);
    this.lacking = lacking.sort(byRank);
    this.fallback = fallback;
    this.locator = to.id === LON_LAT ? fallback : widestGridless(toLonLat);
    const grids = usable.flatMap((candidate) => candidate.grids);
    this.engine = [proj.version, ...fingerprints(proj.gridsFolder, grids)].join(', ');
  }

  forward(path: Path, used: Operation[]): void {
    if (this.usable.length === 1 && this.lacking.length === 0) {
      this.proj.transform(this.fallback.handle, 1, path);
      noteUse(used, this.fallback.operation);
      return;
    }
    if (path.length > LONG_PATH) {
      this.forwardInSlices(path, used);
      return;
    }
    const places = this.locate(path);
    const chosen = this.move(path, places);
    for (let i = 0; i < path.length; i += STRIDE) {
      noteUse(used, this.operationAt(chosen[i / STRIDE]!, places[i]!, places[i + 1]!));
    }
  }

  roundTrip(x: number, y: number): Path | undefined {
    const path = [x, y, 0];
    const { handle, isReversible } = this.move(path, this.locate(path))[0]!;
    if (!isReversible) return undefined;
    this.proj.transform(handle, -1, path);
    return path;
  }

  /** Choosing operations takes two copies of the vertices. */
  private forwardInSlices(path: Path, used: Operation[]): void {
    for (let start = 0; start < path.length; start += LONG_PATH) {
      const slice = path.slice(start, start + LONG_PATH);
      this.forward(slice, used);
      for (let i = 0; i < slice.length; i++) path[start + i] = slice[i]!;
    }
  }

  private locate(path: Path): Path {
    const places = path.slice();
    if (this.locator) this.proj.transform(this.locator.handle, 1, places);
    return places;
  }

  /** The best operation for a place, of those ranked after `failed`. */
  private choose(lon: number, lat: number, failed?: Usable): Usable {
    const { usable } = this;
    for (let i = failed ? usable.indexOf(failed) + 1 : 0; i < usable.length; i++) {
      if (covers(usable[i]!, lon, lat)) return usable[i]!;
    }
    return this.fallback;
  }

  /** Moves each run of vertices that take the same operation in one call, and returns every vertex's operation. */
  private move(path: Path, places: Path): Usable[] {
    const given = path.slice();
    const chosen: Usable[] = [];
    for (let i = 0; i < path.length; i += STRIDE) chosen.push(this.choose(places[i]!, places[i + 1]!));

    for (let first = 0, next = 1; first < chosen.length; first = next++) {
      while (next < chosen.length && chosen[next] === chosen[first]) next++;
      const [start, end] = [first * STRIDE, next * STRIDE];
      if (chosen[first] === this.locator) for (let i = start; i < end; i++) path[i] = places[i]!;
      else this.proj.transform(chosen[first]!.handle, 1, path, start, end);
    }

    // A grid need not fill its area of use, so an operation that fails gives way to the next.
    for (let i = 0, vertex = 0; i < path.length; i += STRIDE, vertex++) {
      while (Number.isNaN(path[i]) && chosen[vertex] !== this.fallback) {
        chosen[vertex] = this.choose(places[i]!, places[i + 1]!, chosen[vertex]);
        path[i] = given[i]!;
        path[i + 1] = given[i + 1]!;
        this.proj.transform(chosen[vertex]!.handle, 1, path, i, i + STRIDE);
      }
    }
    return chosen;
  }

  private operationAt(chosen: Usable, lon: number, lat: number): Operation {
    const wanted = this.lacking.find((candidate) => covers(candidate, lon, lat));
    if (!wanted || rank(wanted) >= rank(chosen)) return chosen.operation;
    if (!this.shortfalls.has(chosen)) this.shortfalls.set(chosen, new Map());
    const known = this.shortfalls.get(chosen)!;
    if (!known.has(wanted)) {
      const { name, accuracyMetres } = wanted.operation;
      known.set(wanted, { ...chosen.operation, wanted: { name, accuracyMetres, grids: wanted.grids } });
    }
    return known.get(wanted)!;
  }
}
