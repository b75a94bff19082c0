import fc from 'fast-check';
import { expect, test } from 'vitest';
import { parseLarge } from '../../layers/formats/json/long-coordinates.ts';
import { canonicalRing } from '../../layers/geo/rings.ts';
import { runs } from '../support/depth.ts';
import { read } from '../support/reading.ts';

const PADDING = ' '.repeat(2 ** 20);
const positions = (count: number) => Array.from({ length: count }, (_, at) => [at / 8, -at]);
const large = (coordinates: string) => `{"geometry":{"coordinates":${coordinates}}${PADDING}}`;

test('long coordinates read as JSON.parse reads them', () => {
  const ring = fc.oneof(fc.nat(4), fc.integer({ min: 1000, max: 4000 })).map(positions);
  const polygons = fc.array(fc.array(ring, { maxLength: 3 }), { maxLength: 3 });
  fc.assert(
    fc.property(polygons, fc.nat(1), (some, indent) => {
      const coordinates = [...some, [positions(2000)]];
      const parsed: any = parseLarge(large(JSON.stringify(coordinates, null, indent)), JSON.parse);
      expect(JSON.stringify(parsed.geometry.coordinates) === JSON.stringify(coordinates)).toBe(true);
    }),
    { seed: 3, numRuns: runs(10) },
  );
});

test('broken coordinates, and those of a property, are left to the usual parser', () => {
  const list = JSON.stringify(positions(3000));
  const odd = [
    `[${list},]`,
    `[,${list}]`,
    `[${list}${list}]`,
    `[${list}`,
    `[${list}]]`,
    `[[[${list}]]]`,
    `[${list},1e]`,
  ];
  const texts = [...odd.map(large), `{"properties":{"coordinates":${list}},"geometry":null${PADDING}}`];
  expect(texts.map((text) => parseLarge(text, JSON.parse))).toEqual(texts.map(() => undefined));
});

test('a long ring has the same digest from the usual parser, and its faults have a place', async () => {
  const ring = Array.from({ length: 30_001 }, (_, at) => [
    5e5 + 9e4 * Math.cos(at * (Math.PI / 15_000)),
    5e6 + 9e4 * Math.sin(at * (Math.PI / 15_000)),
  ]);
  const file = (shell: unknown[], name = 'coordinates') =>
    read(`{"type":"Polygon","${name}":[${JSON.stringify(shell)}]}`, { crs: 'EPSG:25832' });
  const { digest } = await file(ring);
  expect([digest?.length, (await file(ring, 'coordinate\\u0073')).digest]).toEqual([71, digest]);
  expect((await file(ring.with(20_000, [1]))).errors).toMatchObject([{ path: '/geometry/coordinates/0/20000' }]);
});

test('a long ring starts at its smallest vertex', () => {
  const ring = [...Array.from({ length: 5000 }, (_, x) => [x, 0, 0]), [0, 9, 0]];
  expect(canonicalRing([...ring.slice(77), ...ring.slice(0, 77)].flat(), true)).toEqual(ring.flat());
});

test('long coordinates count towards the limit on nesting', async () => {
  // The feature is 1 level, each collection 2, the lines 1 and their coordinates 3.
  const line = `{"type":"MultiLineString","coordinates":[${JSON.stringify(positions(3000).map(([x]) => [x! / 8, 50]))}]}`;
  const within = (collections: number) => {
    const geometry =
      '{"type":"GeometryCollection","geometries":['.repeat(collections) + line + ']}'.repeat(collections);
    const feature = (text: string) => `{"type":"Feature","properties":{},"geometry":${text}}\n`;
    return read(feature('null') + feature(geometry + PADDING));
  };
  expect((await within(29)).errors).toEqual([]);
  expect((await within(30)).errors).toMatchObject([{ code: 'too_deep' }]);
});
