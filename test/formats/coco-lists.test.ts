import { hash } from 'node:crypto';
import { serialize } from 'node:v8';
import { describe, expect, test } from 'vitest';
import { writeCoco } from '../../layers/formats/annotations/coco-writer.ts';
import type { OutFeature, Table } from '../../layers/formats/writers.ts';
import { type Baton, LegEnded, Relay } from '../../layers/relay.ts';
import { memoryFolder } from '../../layers/source.ts';
import { all } from '../support/features.ts';
import { read } from '../support/reading.ts';

const times = <T>(count: number, make: (index: number) => T): T[] => Array.from({ length: count }, (_, at) => make(at));
const outFeature = (properties: object): OutFeature => ({
  id: '',
  properties: JSON.stringify(properties),
  geometry: () => null,
  geometryJson: () => 'null',
});
const tableOf = (batches: object[][]): Table => ({
  name: 'layer',
  crs: 'pixel',
  key: [],
  fields: [],
  geometryTypes: [],
  warn() {},
  async *features() {
    for (const batch of batches) yield batch.map(outFeature);
  },
});
const whole = async (batches: object[][]) => Buffer.concat(await all(writeCoco(tableOf(batches)))).toString();

/** Every leg ends as soon as it may. */
async function inLegs(batches: object[][], baton: Baton = {}, carried = memoryFolder()) {
  const pieces: Uint8Array[] = [];
  for (let legs = 1; ; legs++) {
    const relay = new Relay(baton, 1);
    const done: { surveyed: number; written: number } = relay.keep('done', () => done) ?? { surveyed: 0, written: 0 };
    async function* survey() {
      for (const batch of batches.slice(done.surveyed)) {
        yield batch.map(outFeature);
        done.surveyed++;
        relay.spend(1);
      }
    }
    async function* features() {
      yield batches[done.written++]!.map(outFeature);
      leg.isCutShort = done.written < batches.length;
    }
    const before = batches.slice(0, done.written).flat().length;
    const leg = { isResumed: before > 0, before, isCutShort: false, relay, carried, survey };
    pieces.push(...(await all(writeCoco({ ...tableOf(batches), features, leg }))));
    if (!leg.isCutShort) return { text: Buffer.concat(pieces).toString(), legs };
    try {
      relay.end();
    } catch (ended) {
      if (!(ended instanceof LegEnded)) throw ended;
      baton = ended.baton;
    }
  }
}

describe('the images of a COCO export', () => {
  // In the order of their UTF-16 code units.
  const names = [
    '',
    '\0',
    'a',
    'a\n',
    ...times(900, (at) => `b${1000 + at}`.padEnd(1500, 'x')),
    'é',
    '🌳',
    '\ud83d',
    '\uffee',
  ];
  const shuffled = names.map((_, at) => names[(at * 389) % names.length]);
  const batches = [
    shuffled.slice(0, 700).map((image) => ({ image, image_width: 5 })),
    shuffled.slice(500).map((image) => ({ image, image_width: 6 })),
    [{ image: 'a', image_width: 0.5, image_height: 1e300 }, { image: '' }],
  ];

  test('are numbered by name and have their last size', async () => {
    const text = await whole(batches);
    const { images, annotations } = JSON.parse(text);
    expect(images.map(({ id, file_name }: any) => [id, file_name])).toEqual(names.map((name, at) => [at + 1, name]));
    expect([images[0], images[2]]).toEqual([
      { id: 1, file_name: '' },
      { id: 3, file_name: 'a', width: 0.5, height: 1e300 },
    ]);
    expect(annotations.map(({ image_id }: any) => names[image_id - 1])).toEqual(
      batches.flat().map(({ image }) => image),
    );
  });

  test('are the same in legs that also end in their list', async () => {
    const { text, legs } = await inLegs(batches);
    expect([text === (await whole(batches)), legs]).toEqual([true, 7]);
  });

  test('are found in the baton of an earlier release', async () => {
    const [carried, notes] = [memoryFolder(), Buffer.from('["b",0,0]\n["a",0,0]\n')];
    await carried.write(hash('sha256', notes), notes);
    const categories = new Map([['[null,null,null]', { id: null, name: 'object' }]]);
    const states = serialize(new Map([['categories', categories]])).toString('base64');
    const baton = { done: { surveyed: 2, written: 1 }, spill: { files: { images: [hash('sha256', notes)] }, states } };
    expect((await inLegs([[{ image: 'a' }], [{ image: 'b' }]], baton, carried)).text).toBe(
      ',\n{"id":2,"image_id":2,"category_id":1,"segmentation":[],"bbox":[],"area":0,"iscrowd":0}\n]}\n',
    );
  });
});

test('a COCO export finds the categories that no longer fit its memory, and gives each its own id', async () => {
  const name = (at: number) => `${at + 10}`.padEnd(2 ** 19, 'x');
  const classes = times(16, (at) => ({ class_id: at % 8, class_name: name(at) }));
  const { categories, annotations } = JSON.parse((await inLegs([classes, classes.toReversed()])).text);
  const ids = times(16, (at) => at);
  expect(categories.map(({ id, id_assigned }: any) => [id, id_assigned])).toEqual(
    ids.map((id) => [id, id > 7 || undefined]),
  );
  expect(annotations.map(({ category_id }: any) => category_id)).toEqual([...ids, ...ids.toReversed()]);
});

describe('the categories of a COCO file', () => {
  const file = (categories: string, ...ids: unknown[]) =>
    `{"images":[{"id":1,"file_name":"a"}],"categories":[${categories}],"annotations":${JSON.stringify(
      ids.map((category_id, at) => ({ image_id: 1, category_id, at, bbox: [0, 0, 1, 1] })),
    )}}`;

  test('are found by any kind of id, and keep their values', async () => {
    const odd = `{"id":"x","name":"a"},{"id":"y","name":null,"supercategory":"s"},
      {"id":9007199254740993,"name":"big"},{"id":"","name":[1e9,1e9,1e9,1e9,1e9],"id_assigned":true},{"name":"c7","id":7}`;
    const many = times(3000, (id) => JSON.stringify({ id, name: `c${id}`, keypoints: ['nose'] }));
    const text = file(`${many},${odd}`, '2999', 7, 'x', 'y', '9007199254740993', '');
    const { properties } = await read(text);
    expect(properties.toSorted((a: any, b: any) => a.at - b.at)).toMatchObject([
      { class_id: 2999, class_name: 'c2999' },
      { class_id: 7, class_name: 'c7' },
      { class_id: 'x', class_name: 'a' },
      { class_id: 'y', supercategory: 's' },
      { class_id: 9007199254740993n, class_name: 'big' },
      { class_name: [1e9, 1e9, 1e9, 1e9, 1e9] },
    ]);
  });

  test('may not share an id', async () => {
    const { errors } = await read(file('{"id":1,"name":"a"},{"id":1,"name":"b"}', 1));
    expect(errors[0].message).toContain('id 1 of an earlier one');
  });
});
