// COCO: a feature for each annotation. Its image and class are given by name, so that no numbering is part of the digest.
import { isDeepStrictEqual } from 'node:util';
import { badData } from '../../errors.ts';
import { isObject, type Json, type JsonObject, parseJson, quote } from '../../json.ts';
import { formatBytes, MIB } from '../../limits.ts';
import { error, warning } from '../../problems.ts';
import { convert } from '../conversion.ts';
import type { RawRecord } from '../format.ts';
import type { Dialect, JsonFile } from '../json/dialect.ts';
import { parseRecord } from '../json/record.ts';
import { arrayMember, checkAlone, elementTexts } from '../json/sequence.ts';
import { IdIndex } from './id-index.ts';
import { MAX_CROSSINGS, traceMask, unpackCounts } from './masks.ts';
import { box, outlined, type Picture, Placer, type Polygons, sideOf } from './placement.ts';

const MAX_INDEX_BYTES = 128 * MIB;

/** 7 and "7" are one id: tools mix them. */
const idText = (id: Json | undefined): string => (typeof id === 'string' ? id : quote(id));

const isNumbers = (value: unknown): value is number[] => Array.isArray(value) && value.every(Number.isFinite);

/** The text says what is wrong. */
function maskPolygons({ counts, size }: Record<string, unknown>): Polygons | string {
  const runs = typeof counts === 'string' ? unpackCounts(counts) : counts;
  const [height = 0, width = 0] = isNumbers(size) ? size : [];
  const isWhole = (value: number): boolean => Number.isSafeInteger(value) && value >= 0;
  if (!isNumbers(runs) || ![height, width, (height + 1) * (width + 1), ...runs].every(isWhole))
    return 'its mask needs "counts" and a "size" of whole numbers';
  const pixels = runs.reduce((sum, run) => sum + run, 0);
  if (pixels !== height * width) return `its mask has ${pixels} pixels, but a size of ${width} × ${height}`;
  return (
    traceMask(runs, height) ?? `its mask's outline crosses the columns more often than the limit of ${MAX_CROSSINGS}`
  );
}

function segmentPolygons(segmentation: Json | undefined): Polygons | string {
  if (isObject(segmentation)) return Object.keys(segmentation).length > 0 ? maskPolygons(segmentation) : [];
  const outlines = isNumbers(segmentation) ? [segmentation] : segmentation || [];
  if (!Array.isArray(outlines) || !outlines.every(isNumbers) || outlines.some(({ length }) => length % 2 === 1)) {
    return `its segmentation is ${quote(segmentation)}, not lists of x and y in turn`;
  }
  const pairs = (flat: number[]): number[][] =>
    Array.from({ length: flat.length / 2 }, (_, at) => flat.slice(2 * at, 2 * at + 2));
  return outlines.filter(({ length }) => length > 0).map((flat) => outlined(pairs(flat)));
}

function polygonsOf({ segmentation, bbox }: JsonObject): Polygons | null | string {
  const polygons = segmentPolygons(segmentation);
  if (polygons.length > 0) return polygons;
  if (!bbox || (Array.isArray(bbox) && bbox.length === 0)) return null;
  if (!isNumbers(bbox) || bbox.length !== 4) return `its bbox is ${quote(bbox)}, not [x, y, width, height]`;
  const [x, y, width, height] = bbox as [number, number, number, number];
  return box(x, y, x + width, y + height);
}

/** An annotation's own fields: not those that number it, and not those that follow from its shape. */
export function ownFields({
  id,
  image_id,
  category_id,
  segmentation,
  bbox,
  area,
  iscrowd,
  ...others
}: JsonObject): JsonObject {
  return iscrowd ? { ...others, iscrowd: 1 } : others;
}

/** `id_assigned` marks a category that our export had to number. */
export const classFields = ({ id = null, name = null, supercategory, id_assigned }: JsonObject): JsonObject => ({
  class_name: name,
  ...(!id_assigned && { class_id: id }),
  ...(supercategory ? { supercategory } : {}),
});

export function pictureOf({ file_name, coco_url, width, height }: JsonObject): Picture | undefined {
  const name = file_name ?? coco_url;
  return typeof name === 'string' ? { name, width: sideOf(width), height: sideOf(height) } : undefined;
}

/** How the entries of a list are held: each as a short text, since there may be millions. */
interface Packing<Entry> {
  /** Undefined if it has no name. `text` is how the file spells it. */
  pack(value: JsonObject, text: string): string | undefined;
  unpack(packed: string): Entry;
}

const IMAGES: Packing<Picture> = {
  pack(value) {
    const picture = pictureOf(value);
    return picture && JSON.stringify([picture.name, picture.width ?? 0, picture.height ?? 0]);
  },
  unpack(packed) {
    const [name, width, height]: [string, number, number] = JSON.parse(packed);
    return { name, width: width || undefined, height: height || undefined };
  },
};

const CATEGORIES: Packing<JsonObject> = {
  pack({ id, name, supercategory, id_assigned }, text) {
    if (name === undefined) return undefined;
    const kept = [id, name, supercategory || '', id_assigned ? 1 : 0];
    // Other values might not come back as they were, as 1e20 and 1e999 would not.
    const isPlain = kept.every((value) => typeof value === 'string' || Number.isSafeInteger(value));
    return isPlain ? JSON.stringify(kept) : text;
  },
  unpack(packed) {
    const value = parseJson(packed);
    if (!Array.isArray(value)) return classFields(value as JsonObject);
    const [id, name, supercategory, id_assigned] = value;
    return classFields({ id, name, supercategory, id_assigned } as JsonObject);
  },
};

async function indexOf<Entry>(
  { input, outline }: JsonFile,
  list: string,
  { pack, unpack }: Packing<Entry>,
): Promise<IdIndex<Entry>> {
  const { start, end, chunks = [] } = outline.members.get(list)!;
  if (end - start > MAX_INDEX_BYTES) {
    throw badData(
      'too_large',
      `The COCO file's "${list}" are larger than the limit of ${formatBytes(MAX_INDEX_BYTES)}. Split it.`,
    );
  }
  const count = chunks.reduce((sum, { records }) => sum + records, 0);
  const index = new IdIndex(count, end - start, unpack);
  for await (const texts of elementTexts(input.source, outline, list)) {
    for (const text of texts) {
      const value = objectIn(text).feature as JsonObject | undefined;
      const packed = value?.id === undefined ? undefined : pack(value, text);
      const where = `Entry ${index.size + 1} of the COCO file's "${list}"`;
      if (!packed) throw badData('structure', `${where} needs an id and a name, but is ${quote(text, 120)}. Mend it.`);
      const id = idText(value!.id);
      const earlier = index.get(id);
      if (earlier === undefined) index.add(id, packed);
      else if (!isDeepStrictEqual(earlier, unpack(packed)))
        throw badData('structure', `${where} has the id ${id} of an earlier one. Give each its own.`);
    }
  }
  return index;
}

const objectIn = (text: string): RawRecord =>
  parseRecord(text, (value) =>
    isObject(value)
      ? { feature: value }
      : { problems: [error('structure', `The annotation is ${quote(value)}, not an object. Remove it.`)] },
  );

export const coco: Dialect = {
  async plan(file) {
    const { input, outline } = file;
    if (!['images', 'annotations', 'categories'].every((name) => arrayMember(file, name))) return undefined;
    checkAlone(outline, 'COCO object');
    const pictures = await indexOf(file, 'images', IMAGES);
    const classes = await indexOf(file, 'categories', CATEGORIES);
    const placer = new Placer(input);
    const annotated: Uint8Array =
      input.relay?.keepExactly('annotated', () => annotated) ?? new Uint8Array(pictures.size);

    async function toRecord(text: string): Promise<RawRecord> {
      const parsed = objectIn(text);
      const annotation = parsed.feature as JsonObject | undefined;
      if (!annotation) return parsed;
      const refuse = (why: string): RawRecord => ({
        text,
        problems: [error('structure', `The annotation cannot be read: ${why}. Mend it.`)],
      });
      const { id, image_id, category_id } = annotation;
      const imageId = idText(image_id);
      const [picture, category] = [pictures.get(imageId), classes.get(idText(category_id))];
      if (!picture) return refuse(`its image_id, ${quote(image_id)}, is not among the "images"`);
      if (!category) return refuse(`its category_id, ${quote(category_id)}, is not among the "categories"`);
      annotated[pictures.numberOf(imageId)!] = 1;
      const polygons = polygonsOf(annotation);
      if (typeof polygons === 'string') return refuse(polygons);
      return (await placer.on(picture, input.name))({
        id,
        properties: { ...ownFields(annotation), ...category },
        polygons,
      });
    }
    async function* batches(): AsyncGenerator<RawRecord[]> {
      for await (const texts of elementTexts(input.source, outline, 'annotations', input.relay)) {
        for (const text of texts) yield [await toRecord(text)];
      }
    }

    const survey = await convert(input, 'COCO', batches());
    const bare = pictures.size - annotated.reduce((sum, mark) => sum + mark, 0);
    const message = `${bare} of the ${pictures.size} images have no annotation. They are not stored, and an export will not list them.`;
    return { ...survey, crs: placer.crs, problems: bare > 0 ? [warning('images_unannotated', message)] : [] };
  },
};
