import { expect, it } from 'vitest';
import { MIB } from '../../layers/limits.ts';
import { Crossings } from '../../layers/quality/crossings.ts';
import { Setting } from '../../layers/quality/gate.ts';
import { dangles } from '../../layers/quality/gates/dangles.ts';
import { OpenSeams, type Seam } from '../../layers/quality/seams.ts';
import { box, checked, polygon, versionOf } from '../support/quality.ts';

/** Each whole is so heavy that it is due as soon as it is closed. */
const heavyWords = () =>
  new Crossings<string>(
    (a, b) => a + b,
    () => 20 * MIB,
  );

it('a whole is let go of after the last tile that shares any of it', () => {
  const crossings = heavyWords();
  crossings.addSharing('a', ['1']);
  crossings.addSharing('b', ['2']);
  crossings.addSharing('x', ['9']);
  crossings.addSharing('c', ['1', '2', '3'], ['1', '2']);
  expect(crossings.due()).toEqual([]);
  crossings.addSharing('d', ['3'], ['3']);
  expect([crossings.due(), crossings.due(), crossings.rest()]).toEqual([['acbd'], [], ['x']]);
});

it('a gap is let go of once the tiles beyond all its seams have come', () => {
  const crossings = heavyWords();
  const open = new OpenSeams(crossings);
  const tile = (bounds: [number, number, number, number], pieces: Record<string, Seam[]>) => {
    for (const [name, seams] of Object.entries(pieces)) open.add(name, seams);
    open.endTile(bounds);
    return crossings.due();
  };
  // One tile in the west, and two in the east. "b" lies where all three meet, and "c" only touches its seam.
  expect(tile([0, 0, 10, 20], { a: [['0 10', 1, 2]], b: [['0 10', 9, 11]], c: [['0 10', 11, 12]] })).toEqual([]);
  const middle: Seam = ['1 10', 10, 11];
  expect(tile([10, 0, 20, 10], { A: [['0 10', 1, 2]], B: [['0 10', 9, 10], middle] })).toEqual(['aA']);
  expect(tile([10, 10, 20, 20], { β: [['0 10', 10, 11], middle] })).toEqual(['bBβ', 'c']);
  expect(crossings.openBytes).toBe(0);
});

it('a gap with too many vertices to hold is still one, with its area and its box', async () => {
  // Two banks with 11,000 teeth each, of 1 px², in pieces of 500 teeth. Between their feet are 10 px.
  const bank = (start: number, foot: number, tip: number, back: number) =>
    polygon({}, [
      ...Array.from({ length: 1001 }, (_, at) => [start + at, at % 2 ? tip : foot]),
      [start + 1000, back],
      [start, back],
    ]);
  const banks = Array.from({ length: 22 }, (_, at) => [bank(1000 * at, 0, 1, -5), bank(1000 * at, 10, 9, 15)]).flat();
  const version = await versionOf([...banks, box({}, -5, -5, 5, 20), box({}, 22_000, -5, 5, 20)], { crs: 'pixel' });
  expect((await checked(version, { gates: { gaps: {} } }, 16_000)).found).toMatchObject([
    { kind: 'gap', areaM2: 22_000 * 10 - 22_000, place: [11_000, 5] },
  ]);
});

it('too much that runs on into later tiles is refused, with its place', async () => {
  const setting = new Setting(await versionOf([box({}, 0, 0, 1)]));
  const named = Array.from({ length: 20 }, (_, at) => [`${at}`, `${at}`]);
  async function* parts(): AsyncGenerator<any> {
    for (let id = 0; ; id++)
      yield { dangles: 0, components: [{ lines: 20, named, box: [9e7, 5e8], shared: [`${id}`] }] };
  }
  await expect(dangles.start({}, setting, () => {}, null!, null!).finish(parts)).rejects.toMatchObject({
    code: 'too_large',
    message: expect.stringMatching(/^Near 9, 50, the lines that run on take more than the limit of 200 MB/),
  });
});
