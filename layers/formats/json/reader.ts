import { badData } from '../../errors.ts';
import { type Json, quote } from '../../json.ts';
import { coco } from '../annotations/coco.ts';
import type { Input, RawRecord, Reader, Survey } from '../format.ts';
import { bomLength, surveyText } from '../text.ts';
import type { Dialect, JsonLayout } from './dialect.ts';
import { esri } from './esri.ts';
import { recordTexts } from './framing.ts';
import { geojson } from './geojson.ts';
import { outline } from './outline.ts';
import { parseFeature, parseRecord } from './record.ts';
import { records } from './records.ts';
import { topojson } from './topojson.ts';

/** Each is asked in turn whether the file is its own. */
const DIALECTS: Record<string, Dialect> = { esri, geojson, topojson, coco, records };

type Layout = JsonLayout & { dialect: string };

async function survey(input: Input): Promise<Survey<Layout | null>> {
  const from = bomLength(await input.source.read(0, 3));
  const file = { input, outline: await outline(input.source, from, input.chunkBytes, input.relay) };
  for (const [dialect, { plan }] of Object.entries(DIALECTS)) {
    const step = await plan(file);
    if (step) return { ...step, layout: step.layout && { ...step.layout, dialect } };
  }
  const { members, chunks } = file.outline;
  const what = chunks ? 'a JSON array' : `JSON with the members ${quote([...members.keys()], 120)}`;
  throw badData(
    'unknown_format',
    `The file is ${what}, but not geodata. GeoJSON has a "type" such as "FeatureCollection", and plain records have coordinates such as "lon" and "lat".`,
  );
}

export const reader: Reader<Layout> = {
  /** JSON ought to be UTF-8, so csv.encoding counts only for a file that is not. */
  plan: (input) => surveyText(input, (source) => survey({ ...input, source })),

  async *read(source, { dialect, framing, context }, chunk) {
    const toRecord = (value: Json): RawRecord => DIALECTS[dialect]!.toRecord!(value, context);
    const parse = dialect === 'geojson' ? parseFeature : parseRecord;
    for await (const texts of recordTexts(source, chunk, framing)) yield texts.map((text) => parse(text, toRecord));
  },
};
