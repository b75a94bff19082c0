import { comparePaths, compareVertices, LONG_PATH, type Path, STRIDE } from './shape.ts';

function exactWinding(ring: Path): number {
  let sum = 0n;
  for (let i = 0, j = ring.length - STRIDE; i < ring.length; j = i, i += STRIDE) {
    sum += BigInt(ring[j]!) * BigInt(ring[i + 1]!) - BigInt(ring[i]!) * BigInt(ring[j + 1]!);
  }
  return Math.sign(Number(sum));
}

/** The sign of a rounded ring's area, 1 for counter-clockwise. Exact, or it would depend on where the ring starts. */
function winding(ring: Path): number {
  const x = ring[0]!;
  const y = ring[1]!;
  let sum = 0;
  let magnitude = 0;
  for (let i = 2 * STRIDE; i < ring.length; i += STRIDE) {
    const left = (ring[i - STRIDE]! - x) * (ring[i + 1]! - y);
    const right = (ring[i]! - x) * (ring[i - STRIDE + 1]! - y);
    sum += left - right;
    magnitude += Math.abs(left) + Math.abs(right);
  }
  return Math.abs(sum) > magnitude * ring.length * Number.EPSILON ? Math.sign(sum) : exactWinding(ring);
}

function reverse(ring: Path, start = 0, end = ring.length): Path {
  for (let i = start, j = end - STRIDE; i < j; i += STRIDE, j -= STRIDE) {
    for (let axis = 0; axis < STRIDE; axis++) {
      const ordinate = ring[i + axis]!;
      ring[i + axis] = ring[j + axis]!;
      ring[j + axis] = ordinate;
    }
  }
  return ring;
}

/** Where the smallest rotation starts. Two candidates race, so that repeated vertices cannot make it quadratic. */
function smallestStart(ring: Path): number {
  const size = ring.length;
  let a = 0;
  let b = STRIDE;
  let matched = 0;
  while (a < size && b < size && matched < size) {
    const order = compareVertices(ring, (a + matched) % size, ring, (b + matched) % size);
    if (order === 0) {
      matched += STRIDE;
      continue;
    }
    if (order > 0) a += matched + STRIDE;
    else b += matched + STRIDE;
    if (a === b) b += STRIDE;
    matched = 0;
  }
  return Math.min(a, b);
}

function smallestRotation(ring: Path): Path {
  const start = smallestStart(ring);
  // In place, which is slower but takes no memory.
  if (ring.length > LONG_PATH) return reverse(reverse(reverse(ring, 0, start), start));
  const rotated = ring.slice();
  for (let from = start; from < ring.length; from++) rotated[from - start] = ring[from]!;
  for (let from = 0; from < start; from++) rotated[ring.length - start + from] = ring[from]!;
  return rotated;
}

/** The one spelling of a rounded ring that lacks its closing vertex. It may change `ring`. */
export function canonicalRing(ring: Path, isExterior: boolean): Path {
  const sign = winding(ring);
  if (sign !== 0) return smallestRotation(sign > 0 === isExterior ? ring : reverse(ring));
  const forwards = smallestRotation(ring.slice());
  const backwards = smallestRotation(reverse(ring));
  return comparePaths(forwards, backwards) <= 0 ? forwards : backwards;
}
