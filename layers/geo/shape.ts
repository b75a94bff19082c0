import { GEOMETRY_TYPES, type GeometryType } from './geometry.ts';

/**
 * Vertices as a flat run of x, y, z, with z 0 where the geometry has none.
 * Once rounded they are integers: X and Y in units of the last decimal, Z in millimetres.
 */
export type Path = number[];
export const STRIDE = 3;

/** From this length, a copy of a path is worth some time to avoid. */
export const LONG_PATH = 2 ** 12 * STRIDE;

/** A path that is yet to be filled. */
export function blankPath(length: number): Path {
  if (length <= LONG_PATH) return new Array(length);
  // It holds doubles from the start, or the first fraction would have it copied.
  const path = [0.5];
  path.length = length;
  return path;
}

/** The one path of a point or a line, or the rings of a polygon, exterior first. */
export type Part = Path[];

export const POINTS = 0;
export const LINES = 1;
export const POLYGONS = 2;
export type Dimension = typeof POINTS | typeof LINES | typeof POLYGONS;

/** A single or Multi geometry: only the number of parts tells them apart. */
export interface Member {
  dimension: Dimension;
  parts: Part[];
}

/** A geometry while it is worked on. No member is null, and several are a collection. */
export type Shape = Member[];

/** Spelled out, because `10 ** n` need not be exact. */
export const POWERS_OF_TEN = [1, 10, 100, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8, 1e9, 1e10, 1e11, 1e12] as const;
export const Z_DECIMALS = 3;
export const Z_SCALE = POWERS_OF_TEN[Z_DECIMALS];

/** Up to here, a rounded coordinate survives the way to a double and back, and its deltas stay exact. */
export const MAX_UNITS = 1e15;

/** Adding 0 turns -0 into 0. */
export const toUnits = (value: number, scale: number): number => Math.round(value * scale) + 0;

export const memberType = ({ dimension, parts }: Member): GeometryType =>
  GEOMETRY_TYPES[dimension + (parts.length > 1 ? 3 : 0)]!;

export const shapeType = (shape: Shape): GeometryType =>
  shape.length > 1 ? 'GeometryCollection' : memberType(shape[0]!);

/** Compares the vertices at two offsets by x, then y, then z. */
export const compareVertices = (a: Path, i: number, b: Path, j: number): number =>
  a[i]! - b[j]! || a[i + 1]! - b[j + 1]! || a[i + 2]! - b[j + 2]!;

export function comparePaths(a: Path, b: Path): number {
  const shared = Math.min(a.length, b.length);
  for (let i = 0; i < shared; i++) if (a[i] !== b[i]) return a[i]! - b[i]!;
  return a.length - b.length;
}
