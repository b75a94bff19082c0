// Each file is converted twice: in one go, and in legs that end at random places and are sometimes run again.
import fc from 'fast-check';
import { GeoTIFFImage } from 'geotiff';
import iconv from 'iconv-lite';
import { describe, expect, test, vi } from 'vitest';
import type { ReadOptions } from '../../layers/formats/format.ts';
import { planFile, readChunk } from '../../layers/formats/readers.ts';
import { xmlText } from '../../layers/formats/xml/decoding.ts';
import { type Baton, LegEnded, Relay } from '../../layers/relay.ts';
import { bufferSource, memoryFolder } from '../../layers/source.ts';
import { zip } from '../support/binary.ts';
import { runs } from '../support/depth.ts';
import { all } from '../support/features.ts';
import { geotiff, kml, placemark, voc, vocBox } from '../support/text.ts';

/** Takes the legs' sizes in turn. A leg of an even size is first run with another, whose baton is lost. */
async function converted(bytes: Buffer, options: ReadOptions, sizes?: number[]) {
  const [source, scratch] = [bufferSource(bytes), memoryFolder()];
  const run = (relay?: Relay) =>
    planFile({ name: 'file', source, scratch, options, chunkBytes: 3000, problems: [], relay }).catch((failure) => {
      if (failure instanceof LegEnded || failure.fault === 'data') return failure;
      throw failure;
    });
  for (let [baton, legs]: [Baton, number] = [{}, 1]; ; legs++) {
    const size = sizes?.[(legs - 1) % sizes.length];
    const plan = await run(size === undefined ? undefined : new Relay(structuredClone(baton), size));
    if (size && size % 2 === 0) await run(new Relay(structuredClone(baton), 100 * size));
    if (plan instanceof LegEnded) baton = plan.baton;
    else if (plan instanceof Error) return { legs, found: { refusal: plan.message } };
    else {
      const { format, crs, chunks, problems } = plan;
      const records = [];
      for (const chunk of chunks) records.push(...(await all(readChunk(plan, chunk, source, scratch))).flat());
      return { legs, found: { format, crs, chunks, problems, records } };
    }
  }
}

async function alike(file: string | Buffer, options: ReadOptions = {}, mostBytes = 70_000): Promise<any> {
  const bytes = Buffer.from(file);
  const { found } = await converted(bytes, options);
  const sizes = fc.array(fc.nat(mostBytes), { maxLength: 4 });
  await fc.assert(
    fc.asyncProperty(sizes, async (some) => {
      const inLegs = await converted(bytes, options, [1, ...some]);
      expect(inLegs.found).toEqual(found);
      expect(inLegs.legs).toBeGreaterThan(1);
    }),
    { seed: 3, numRuns: runs(4), examples: [[[]]], endOnFailure: true },
  );
  return found;
}

const times = <T>(count: number, make: (index: number) => T): T[] => Array.from({ length: count }, (_, at) => make(at));

describe('KML', () => {
  const data = (id: number) =>
    `<ExtendedData><SchemaData schemaUrl="#s"><SimpleData name="id">${id}</SimpleData></SchemaData></ExtendedData>`;
  const schema = '<Schema id="s"><SimpleField name="id" type="int"/></Schema>';
  const folders = (word: string, padding = 0) =>
    times(3, (folder) => {
      const places = times(4, (id) => {
        const note = `<description><![CDATA[</Placemark> ${word.repeat(1 + padding)}]]></description>`;
        return `${placemark(note + data(4 * folder + id))}<!-- </a> -->${id % 2 ? '\r\n' : ''}`;
      });
      return `<k:Folder a=">"><name>f${folder}</name><Style/><Folder>${places.join('')}</Folder></k:Folder>`;
    }).join('\n');

  test('keeps its schemas, over several pieces of text', async () => {
    const { records, problems } = await alike(kml(`<NetworkLink/>${schema}${folders('Grüße 🌳', 1000)}`));
    expect(records.map(({ feature }: any) => feature.properties.id)).toEqual(times(12, (id) => id));
    expect(problems).toMatchObject([{ code: 'elements_unread' }]);
  });

  test('is read again for a late schema, from the folder that was picked, in a KMZ', async () => {
    const { records } = await alike(await zip({ 'doc.kml': kml(folders('a') + schema) }), { layer: 'f1' });
    expect(records.map(({ feature }: any) => feature.properties.id)).toEqual([4, 5, 6, 7]);
  });

  test.each([
    ['shift_jis', '表示'],
    ['windows-1252', 'Grüße'],
    ['utf-16le', '㸾'],
  ])('in %s', async (encoding, word) => {
    const { records } = await alike(iconv.encode(kml(folders(word), encoding), encoding));
    expect(records[11].feature.properties.description).toBe(`</Placemark> ${word}`);
  });

  test.each([
    ['a wrong tag', kml(`${folders('a')}\n <a></b>`), 'line 11, column 9'],
    ['a wrong tag on the line where a leg ended', kml('<a/><a/><a/></b>'), 'line 2, column 71'],
    ['a wrong byte', Buffer.from(kml(`${folders('a')}\né`), 'latin1'), 'line 11, column 1'],
    ['an early end', kml(folders('a')).slice(0, -30), 'inside <Folder>'],
    ['a second declaration', kml(`${folders('a')}\n<?xml version="1.0"?>`), 'line 11'],
  ])('names the place of %s', async (_, file, place) => {
    expect((await alike(file)).refusal).toContain(place);
  });

  test('lists the folders of all legs', async () => {
    expect((await alike(kml(folders('a')), { layer: 'other' })).refusal).toMatch(/f0.*f1.*f2/);
  });
});

test('GPX keeps its tracks whole, and its warning', async () => {
  const at = (tag: string, body = '') => `<${tag} lat="48" lon="9">${body}</${tag}>`;
  const track = (body: string) => `<trk><trkseg>${at('trkpt', body).repeat(3)}</trkseg></trk>`;
  const file = `<gpx>${track('<sat>4</sat>')}${(at('wpt') + track('')).repeat(4)}</gpx>`;
  const { records, problems } = await alike(file);
  expect([records.length, problems]).toMatchObject([9, [{ code: 'point_values_dropped' }]]);
  expect((await alike(file, { layer: 'track_points' })).records).toHaveLength(15);
});

test('XLSX keeps the row that it holds back, and warns once', async () => {
  const text = (value: string) => `<c t="inlineStr"><is><t>${value}</t></is></c>`;
  const rows = times(
    12,
    (id) => `<row><c><v>9</v></c><c><v>48</v></c><c/>${text(`${id}`)}<c><v>9007199254740993</v></c></row>`,
  );
  const header = `<row>${['lon', 'lat', 'gap', 'code', 'big'].map(text).join('')}</row>`;
  const merged = '<mergeCells><mergeCell ref="C2:C3"/><mergeCell ref="C4:C5"/></mergeCells>';
  const { records, problems } = await alike(
    await zip({
      'xl/workbook.xml': '<workbook><sheets><sheet name="a" r:id="1"/></sheets></workbook>',
      'xl/_rels/workbook.xml.rels': '<Relationships><Relationship Id="1" Target="a.xml"/></Relationships>',
      'xl/a.xml': `<worksheet><sheetData>${header}${rows.join(' '.repeat(8000))}</sheetData>${merged}</worksheet>`,
    }),
  );
  expect(records.map(({ feature }: any) => feature.properties)).toEqual(
    times(12, (id) => ({ gap: null, code: `${id}`, big: 9007199254740993n })),
  );
  expect(problems).toMatchObject([{ code: 'column_type' }, { code: 'merged_cells' }]);
});

test.each(['utf-16le', 'utf-16be', 'utf-32le', 'utf-32be'])(
  'a sheet in %s ends its legs after a tag, also where blocks split its letters',
  async (encoding) => {
    // Between them, these letters have the bytes of ">" in each of the encodings.
    const word = '㸀Ā㸀㸾🌳';
    const text = (value: string) => `<c t="inlineStr"><is><t>${value}</t></is></c>`;
    const rows = times(8, (id) => `<row><c><v>9</v></c><c><v>48</v></c>${text(word + id)}</row>`);
    const header = `<row>${['lon', 'lat', 'name'].map(text).join('')}</row>`;
    const sheet = `<worksheet><sheetData>${header}${rows.join(' '.repeat(6000))}</sheetData></worksheet>`;
    const bytes = iconv.encode(sheet, encoding, { addBOM: true });
    const file = await zip({
      'xl/workbook.xml': '<workbook><sheets><sheet name="a" r:id="1"/></sheets></workbook>',
      'xl/_rels/workbook.xml.rels': '<Relationships><Relationship Id="1" Target="a.xml"/></Relationships>',
      'xl/a.xml': bytes,
    });
    const { records } = await alike(file);
    expect(records.map(({ feature }: any) => feature.properties.name)).toEqual(times(8, (id) => word + id));
    expect((await converted(file, {}, [1])).legs).toBeGreaterThan(8);

    async function* oddBlocks() {
      for (let at = 0; at < bytes.length; at += 13) yield bytes.subarray(at, at + 13);
    }
    const ends = [];
    for await (const { text, placeAfter } of xmlText(oddBlocks, () => ''))
      ends.push(...times(text.split('>').length - 1, (count) => placeAfter(count + 1).offset));
    expect(ends).toEqual(
      [...sheet.matchAll(/>/g)].map(
        ({ index }) => iconv.encode(`\uFEFF${sheet.slice(0, index + 1)}`, encoding, { addBOM: false }).length,
      ),
    );
  },
);

test('TopoJSON goes on inside a chunk', async () => {
  const geometries = times(600, (id) => ({ type: null, id }));
  const objects = { a: { type: 'GeometryCollection', geometries } };
  const { records } = await alike(JSON.stringify({ type: 'Topology', arcs: [], objects }), {}, 3000);
  expect(records.map(({ feature }: any) => feature.id)).toEqual(times(600, (id) => id));
});

describe('annotations', () => {
  const images = { '0.tif': geotiff(32632, 5e5, 53e5, 1), '1.tif': geotiff(32633, 5e5, 53e5, 1) };
  const coco = JSON.stringify({
    images: times(3, (id) => ({ id, file_name: `${id}.tif` })),
    categories: [{ id: 1, name: 'tree' }],
    annotations: times(200, (id) => ({ id, image_id: Number(id > 9), category_id: 1, bbox: [1, 1, 2, 2] })),
  });

  test('COCO remembers which images are annotated', async () => {
    const { records, problems } = await alike(coco, {}, 6000);
    expect([records.length, problems[0].message]).toEqual([200, expect.stringContaining('1 of the 3 images')]);
  });

  test('COCO finds its GeoTIFFs again, also in a zip within a zip', async () => {
    const packed = await zip({ 'a.json': coco, ...images });
    for (const file of [packed, await zip({ 'a.zip': packed })]) {
      const { crs, records } = await alike(file, {}, 6000);
      expect([crs, records[199].crs]).toEqual(['EPSG:32632', 'EPSG:32633']);
    }
  });

  test('a GeoTIFF is opened once, however many legs need it', async () => {
    const opened = vi.spyOn(GeoTIFFImage.prototype, 'getGeoKeys');
    const { legs } = await converted(await zip({ 'a.json': coco, ...images }), {}, [501]);
    expect([legs > 3, new Set(opened.mock.contexts).size]).toEqual([true, 2]);
    opened.mockRestore();
  });

  test('Pascal VOC goes on with the next file', async () => {
    const files = times(6, (id) => [`${id}.xml`, voc(`${Number(id > 0)}.tif`, vocBox(`c${id}`, 1, 1, 2, 2))]);
    const file = await zip({ 'other.xml': '<a/>', ...Object.fromEntries(files), ...images });
    const { crs, records, problems } = await alike(file, {}, 600);
    expect([crs, records.length, problems]).toMatchObject(['EPSG:32632', 6, [{ code: 'files_unread' }]]);
  });
});
