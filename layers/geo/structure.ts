import { LIMITS } from '../limits.ts';
import { error, type Problem, warning } from '../problems.ts';
import { GEOMETRY_TYPES, type GeometryType } from './geometry.ts';
import {
  blankPath,
  compareVertices,
  type Dimension,
  LINES,
  type Part,
  type Path,
  POINTS,
  type Shape,
  STRIDE,
} from './shape.ts';

/** A path with the place in the record that it came from. */
export interface Trace {
  path: Path;
  pointer: string;
  /** The pointer leads to a position, not to a list of them. */
  isPoint: boolean;
}

export const pointerTo = ({ pointer, isPoint }: Trace, offset: number): string =>
  isPoint ? pointer : `${pointer}/${offset / STRIDE}`;

function show(value: unknown): string {
  if (value === undefined) return 'nothing';
  if (typeof value === 'string') return `the text ${JSON.stringify(value.slice(0, 40))}`;
  if (Array.isArray(value)) return `a list of ${value.length}`;
  return typeof value === 'object' && value !== null ? 'an object' : String(value);
}

const isOrdinate = (value: unknown): boolean => Number.isFinite(typeof value === 'bigint' ? Number(value) : value);

export const isPlainPair = (value: unknown): value is [number, number] =>
  Array.isArray(value) && value.length === 2 && Number.isFinite(value[0]) && Number.isFinite(value[1]);

/** Reads untrusted GeoJSON into a shape, up to the first fault. Empty parts are left out. */
export class Structure {
  readonly shape: Shape = [];
  /** Every path of the shape, in the order of the input. */
  readonly traces: Trace[] = [];
  fault: Problem | undefined;
  hasZ = false;
  private hasFlat = false;
  private hasM = false;
  private openRing: string | undefined;

  constructor(raw: unknown) {
    this.geometry(raw, '/geometry', 1);
  }

  warnings(): Problem[] {
    const found: Problem[] = [];
    if (this.hasM) {
      const message = 'M values (a fourth ordinate) are dropped. To keep them, move them to a property.';
      found.push(warning('m_dropped', message, '/geometry'));
    }
    if (this.hasZ && this.hasFlat) {
      const message = 'Some positions have a Z and some have none: those get a Z of 0. Give all a Z, or none.';
      found.push(warning('mixed_dimensions', message, '/geometry'));
    }
    if (this.openRing) {
      const message = 'The ring does not end where it starts, so it was closed. Repeat its first position at the end.';
      found.push(warning('ring_not_closed', message, this.openRing));
    }
    return found;
  }

  private expected(what: string, found: unknown, pointer: string): void {
    this.fault ??= error('geometry_malformed', `Expected ${what}, but found ${show(found)}.`, pointer);
  }

  private list(value: unknown, what: string, pointer: string): unknown[] {
    if (Array.isArray(value)) return value;
    this.expected(what, value, pointer);
    return [];
  }

  private geometry(raw: unknown, pointer: string, depth: number): void {
    if (typeof raw !== 'object' || raw === null || Array.isArray(raw)) {
      this.expected('a GeoJSON geometry object', raw, pointer);
      return;
    }
    const { type, coordinates, geometries } = raw as Record<string, unknown>;
    const index = GEOMETRY_TYPES.indexOf(type as GeometryType);
    if (index < 0) this.expected(`one of ${GEOMETRY_TYPES.join(', ')}`, type, `${pointer}/type`);
    else if (type === 'GeometryCollection') this.collection(geometries, `${pointer}/geometries`, depth);
    else this.member((index % 3) as Dimension, index >= 3, coordinates, `${pointer}/coordinates`);
  }

  private collection(raw: unknown, pointer: string, depth: number): void {
    if (depth > LIMITS.nesting) {
      const message = `Collections are nested deeper than the limit of ${LIMITS.nesting} levels. Flatten them.`;
      this.fault ??= error('nesting_too_deep', message, pointer);
      return;
    }
    const members = this.list(raw, 'a list of geometries', pointer);
    for (let i = 0; i < members.length && !this.fault; i++) this.geometry(members[i], `${pointer}/${i}`, depth + 1);
  }

  private member(dimension: Dimension, isMulti: boolean, raw: unknown, pointer: string): void {
    const given = isMulti ? this.list(raw, 'a list of parts', pointer) : [raw];
    const parts: Part[] = [];
    for (let i = 0; i < given.length && !this.fault; i++) {
      const part = this.part(dimension, given[i], isMulti ? `${pointer}/${i}` : pointer);
      if (part[0]?.length) parts.push(part);
    }
    if (parts.length > 0) this.shape.push({ dimension, parts });
  }

  private part(dimension: Dimension, raw: unknown, pointer: string): Part {
    if (dimension === POINTS) return Array.isArray(raw) && raw.length === 0 ? [] : [this.path([raw], pointer, true)];
    if (dimension === LINES) return [this.path(raw, pointer, false)];

    const given = this.list(raw, 'a list of rings', pointer);
    const rings: Part = [];
    for (let i = 0; i < given.length && !this.fault; i++) {
      const ring = this.path(given[i], `${pointer}/${i}`, false);
      if (ring.length === 0) continue;
      if (i > 0 && rings.length === 0) this.expected('an exterior ring around the holes', given[0], `${pointer}/0`);
      if (compareVertices(ring, 0, ring, ring.length - STRIDE) !== 0) this.openRing ??= `${pointer}/${i}`;
      rings.push(ring);
    }
    return rings;
  }

  private path(raw: unknown, pointer: string, isPoint: boolean): Path {
    const positions = this.list(raw, 'a list of positions', pointer);
    const { length } = positions;
    const path = blankPath(length * STRIDE);
    for (let i = 0, at = 0; i < length; i++, at += STRIDE) {
      const position = positions[i];
      if (isPlainPair(position)) {
        path[at] = position[0];
        path[at + 1] = position[1];
        path[at + 2] = 0;
        this.hasFlat = true;
      } else if (!this.position(position, path, at)) {
        this.refusePosition(position, isPoint ? pointer : `${pointer}/${i}`);
        return [];
      }
    }
    this.traces.push({ path, pointer, isPoint });
    return path;
  }

  private position(raw: unknown, path: Path, at: number): boolean {
    if (!Array.isArray(raw) || !isOrdinate(raw[0]) || !isOrdinate(raw[1])) return false;
    if (raw.length > 2 && !isOrdinate(raw[2])) return false;
    path[at] = Number(raw[0]);
    path[at + 1] = Number(raw[1]);
    path[at + 2] = Number(raw[2] ?? 0);
    this.hasFlat ||= raw.length === 2;
    this.hasZ ||= raw.length > 2;
    this.hasM ||= raw.length > 3;
    return true;
  }

  private refusePosition(raw: unknown, pointer: string): void {
    if (!Array.isArray(raw) || raw.length < 2 || Array.isArray(raw[0])) {
      this.expected('a position, [x, y] or [x, y, z]', raw, pointer);
      return;
    }
    const index = raw.findIndex((ordinate) => !isOrdinate(ordinate));
    const message = `${'XYZ'[index]} is ${show(raw[index])}, not a finite number. Correct it, or make the geometry null.`;
    this.fault ??= error('coordinate_not_finite', message, pointer);
  }
}
