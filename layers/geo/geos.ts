import { broken } from '../errors.ts';
import { blankPath, type Dimension, type Part, type Path, POLYGONS, STRIDE } from './shape.ts';

type Pointer = number;

type Export =
  | 'GEOSBufferWithStyle'
  | 'GEOSCoordSeq_copyFromBuffer'
  | 'GEOSCoordSeq_copyToBuffer'
  | 'GEOSCoordSeq_getSize'
  | 'GEOSDifference'
  | 'GEOSDisjointSubsetUnion'
  | 'GEOSDistanceWithin'
  | 'GEOSFree'
  | 'GEOSGeomTypeId'
  | 'GEOSGeom_createCollection'
  | 'GEOSGeom_createLinearRing'
  | 'GEOSGeom_createPolygon'
  | 'GEOSGeom_destroy'
  | 'GEOSGeom_getCoordSeq'
  | 'GEOSGeom_setPrecision'
  | 'GEOSGetExteriorRing'
  | 'GEOSGetGeometryN'
  | 'GEOSGetInteriorRingN'
  | 'GEOSGetNumGeometries'
  | 'GEOSGetNumInteriorRings'
  | 'GEOSIntersection'
  | 'GEOSMakeValidParams_create'
  | 'GEOSMakeValidParams_destroy'
  | 'GEOSMakeValidParams_setKeepCollapsed'
  | 'GEOSMakeValidParams_setMethod'
  | 'GEOSMakeValidWithParams'
  | 'GEOSisEmpty'
  | 'GEOSisValidDetail';

/** The Emscripten module under geos-wasm, whose own wrappers cost more than a small polygon's check. */
type Wasm = Record<`_${Export}_r`, (context: Pointer, ...args: number[]) => number> & {
  HEAPF64: Float64Array;
  HEAPU32: Uint32Array;
  _malloc(bytes: number): Pointer;
  _free(pointer: Pointer): void;
  UTF8ToString(pointer: Pointer): string;
};

/** What an operation left, by dimension, in unrounded coordinates. */
export type Pieces = [points: Part[], lines: Part[], polygons: Part[]];

export interface Invalidity {
  reason: string;
  x: number;
  y: number;
}

const DIMENSION_OF_TYPE: Dimension[] = [0, 1, 1, 2];
const MULTIPOLYGON = 6;
const METHODS = { linework: 0, structure: 1 } as const;
const MIN_RING_POINTS = 4;
/** Segments in a quarter circle, the style of caps, the style of joins, and how far a mitre may reach. */
const MITRED = [1, 1, 2, 5];

/** GEOS, in two dimensions. Polygons go in with the `scale` that divides their coordinates. */
export class Geos {
  private readonly wasm: Wasm;
  private readonly context: Pointer;
  /** Room for the two values that a call may return by reference. */
  private readonly results: Pointer;

  constructor(wasm: Wasm, context: Pointer) {
    this.wasm = wasm;
    this.context = context;
    this.results = this.allocate(8);
  }

  invalidity(polygons: Part[], scale: number): Invalidity | undefined {
    const { wasm, context, results } = this;
    const geometry = this.build(polygons, scale);
    const verdict = wasm._GEOSisValidDetail_r(context, geometry, 0, results, results + 4);
    wasm._GEOSGeom_destroy_r(context, geometry);
    if (verdict === 1) return undefined;
    if (verdict !== 0) {
      return { reason: 'Topology error', x: polygons[0]![0]![0]! / scale, y: polygons[0]![0]![1]! / scale };
    }

    const text = wasm.HEAPU32[results >>> 2]!;
    const place = wasm.HEAPU32[(results >>> 2) + 1]!;
    const reason = wasm.UTF8ToString(text);
    const [x, y] = this.readPath(place);
    wasm._GEOSFree_r(context, text);
    wasm._GEOSGeom_destroy_r(context, place);
    return { reason, x: x!, y: y! };
  }

  /** Undefined if GEOS gives up. */
  makeValid(polygons: Part[], scale: number, method: keyof typeof METHODS): Pieces | undefined {
    const { wasm, context } = this;
    const options = wasm._GEOSMakeValidParams_create_r(context);
    wasm._GEOSMakeValidParams_setMethod_r(context, options, METHODS[method]);
    wasm._GEOSMakeValidParams_setKeepCollapsed_r(context, options, 1);
    const pieces = this.apply(polygons, scale, (input) => wasm._GEOSMakeValidWithParams_r(context, input, options));
    wasm._GEOSMakeValidParams_destroy_r(context, options);
    return pieces;
  }

  /** Moves unrounded polygons onto a grid and keeps them valid. Undefined if GEOS gives up. */
  snap(polygons: Part[], cell: number): Part[] | undefined {
    return this.apply(polygons, 1, (input) => this.wasm._GEOSGeom_setPrecision_r(this.context, input, cell, 0))?.[
      POLYGONS
    ];
  }

  /** Keeps polygons in GEOS for several operations, until `release`. */
  hold(polygons: Part[]): Pointer {
    return this.build(polygons, 1);
  }

  release(geometry: Pointer): void {
    this.wasm._GEOSGeom_destroy_r(this.context, geometry);
  }

  sharedArea(a: Pointer, b: Pointer): Part[] {
    return this.polygonsOf(this.wasm._GEOSIntersection_r(this.context, a, b));
  }

  /** What of `a` is not in `b`. */
  areaOutside(a: Pointer, b: Pointer): Part[] {
    return this.polygonsOf(this.wasm._GEOSDifference_r(this.context, a, b));
  }

  isWithin(distance: number, a: Pointer, b: Pointer): boolean {
    return this.wasm._GEOSDistanceWithin_r(this.context, a, b, distance) === 1;
  }

  /** The polygons may overlap. */
  union(polygons: Part[]): Part[] {
    return this.polygonsOf(
      this.consume(this.hold(polygons), (all) => this.wasm._GEOSDisjointSubsetUnion_r(this.context, all)),
    );
  }

  /** Moves every edge outwards, and keeps corners sharp. */
  grow(polygons: Part[], distance: number): Part[] {
    const { wasm, context } = this;
    return this.polygonsOf(
      this.consume(this.hold(polygons), (all) => wasm._GEOSBufferWithStyle_r(context, all, distance, ...MITRED)),
    );
  }

  /** What is left of `area` once the polygons, which may overlap, have been grown and taken from it. */
  uncovered(area: Part, polygons: Part[], distance: number): Part[] {
    const { wasm, context } = this;
    // One by one: growing thousands of separate polygons at once takes eight times as long.
    const grown = this.union(polygons).flatMap((polygon) => this.grow([polygon], distance));
    if (grown.length === 0) return this.polygonsOf(this.hold([area]));
    return this.polygonsOf(
      this.consume(this.hold(this.union(grown)), (cover) =>
        this.consume(this.hold([area]), (whole) => wasm._GEOSDifference_r(context, whole, cover)),
      ),
    );
  }

  /** Uses up the result of one operation in the next. */
  private consume(input: Pointer, operation: (input: Pointer) => Pointer): Pointer {
    if (!input) return input;
    const output = operation(input);
    this.release(input);
    return output;
  }

  private polygonsOf(output: Pointer): Part[] {
    if (!output) throw broken('OVERLAY_FAILED', 'GEOS could not overlay some polygons.');
    const pieces: Pieces = [[], [], []];
    this.read(output, pieces);
    this.release(output);
    return pieces[POLYGONS];
  }

  private apply(polygons: Part[], scale: number, operation: (input: Pointer) => Pointer): Pieces | undefined {
    const input = this.build(polygons, scale);
    const output = operation(input);
    this.wasm._GEOSGeom_destroy_r(this.context, input);
    if (!output) return undefined;
    const pieces: Pieces = [[], [], []];
    this.read(output, pieces);
    this.wasm._GEOSGeom_destroy_r(this.context, output);
    return pieces;
  }

  private allocate(bytes: number): Pointer {
    const pointer = this.wasm._malloc(Math.max(bytes, 8));
    if (!pointer) throw broken('OUT_OF_MEMORY', `GEOS could not allocate ${bytes} bytes.`);
    return pointer;
  }

  private withList(items: Pointer[], use: (list: Pointer) => Pointer): Pointer {
    const list = this.allocate(items.length * 4);
    this.wasm.HEAPU32.set(items, list >>> 2);
    const result = use(list);
    this.wasm._free(list);
    return result;
  }

  private build(polygons: Part[], scale: number): Pointer {
    const { wasm, context } = this;
    const parts = polygons.map((rings) => {
      const holes = rings.map((ring) => this.buildRing(ring, scale));
      const exterior = holes.shift()!;
      return this.withList(holes, (list) => wasm._GEOSGeom_createPolygon_r(context, exterior, list, holes.length));
    });
    if (parts.length === 1) return parts[0]!;
    return this.withList(parts, (list) => wasm._GEOSGeom_createCollection_r(context, MULTIPOLYGON, list, parts.length));
  }

  /** Closes the ring, and pads it with its first vertex to the length below which GEOS refuses to look at it. */
  private buildRing(ring: Path, scale: number): Pointer {
    const { wasm, context } = this;
    const count = Math.max(ring.length / STRIDE + 1, MIN_RING_POINTS);
    const buffer = this.allocate(count * 16);
    const heap = wasm.HEAPF64;
    for (let i = 0, at = buffer >>> 3; i < count; i++) {
      const from = i * STRIDE < ring.length ? i * STRIDE : 0;
      heap[at++] = ring[from]! / scale;
      heap[at++] = ring[from + 1]! / scale;
    }
    const sequence = wasm._GEOSCoordSeq_copyFromBuffer_r(context, buffer, count, 0, 0);
    wasm._free(buffer);
    return wasm._GEOSGeom_createLinearRing_r(context, sequence);
  }

  private read(geometry: Pointer, pieces: Pieces): void {
    const { wasm, context } = this;
    if (wasm._GEOSisEmpty_r(context, geometry)) return;
    const dimension = DIMENSION_OF_TYPE[wasm._GEOSGeomTypeId_r(context, geometry)];
    if (dimension === undefined) {
      const count = wasm._GEOSGetNumGeometries_r(context, geometry);
      for (let i = 0; i < count; i++) this.read(wasm._GEOSGetGeometryN_r(context, geometry, i), pieces);
    } else if (dimension === POLYGONS) {
      const rings = [this.readPath(wasm._GEOSGetExteriorRing_r(context, geometry))];
      const holes = wasm._GEOSGetNumInteriorRings_r(context, geometry);
      for (let i = 0; i < holes; i++) rings.push(this.readPath(wasm._GEOSGetInteriorRingN_r(context, geometry, i)));
      pieces[POLYGONS].push(rings);
    } else {
      pieces[dimension].push([this.readPath(geometry)]);
    }
  }

  private readPath(geometry: Pointer): Path {
    const { wasm, context, results } = this;
    const sequence = wasm._GEOSGeom_getCoordSeq_r(context, geometry);
    wasm._GEOSCoordSeq_getSize_r(context, sequence, results);
    const count = wasm.HEAPU32[results >>> 2]!;
    const buffer = this.allocate(count * 16);
    wasm._GEOSCoordSeq_copyToBuffer_r(context, sequence, buffer, 0, 0);
    const heap = wasm.HEAPF64;
    const path = blankPath(count * STRIDE);
    for (let i = 0, at = buffer >>> 3; i < path.length; i += STRIDE, at += 2) {
      path[i] = heap[at]!;
      path[i + 1] = heap[at + 1]!;
      path[i + 2] = 0;
    }
    wasm._free(buffer);
    return path;
  }
}

async function start(): Promise<Geos> {
  const { default: initialise } = await import('geos-wasm');
  // A failed call shows in its result. The default handlers would print, or throw through GEOS's own stack.
  const ignore = (): void => {};
  const library: unknown = await initialise({ errorHandler: ignore, noticeHandler: ignore });
  const { Module, _ctx } = library as { Module: Wasm; _ctx: Pointer };
  return new Geos(Module, _ctx);
}

let loading: Promise<Geos> | undefined;

export function loadGeos(): Promise<Geos> {
  loading ??= start();
  return loading;
}
