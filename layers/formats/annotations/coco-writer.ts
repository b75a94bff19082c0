// COCO from a dataset in pixels. The features are walked twice: for the images and classes, then for the annotations.
import { isDeepStrictEqual } from 'node:util';
import type { Geometry } from 'geojson';
import { badRequest } from '../../errors.ts';
import { PIXEL } from '../../geo/crs-spelling.ts';
import { pathsOf } from '../../geo/geometry.ts';
import { type JsonObject, parseJson, quote, stringifyJson } from '../../json.ts';
import { MIB } from '../../limits.ts';
import { warning } from '../../problems.ts';
import { boxOf, hasHeights } from '../outgoing.ts';
import { clockwiseArea } from '../shapefile/rings.ts';
import { builtOnDisk, type Spill } from '../spill.ts';
import type { OutFeature, Table } from '../writers.ts';
import { classFields, ownFields, pictureOf } from './coco.ts';
import { type List, listsOf } from './coco-lists.ts';
import { type OpenMap, withDiskMaps } from './disk-map.ts';
import { maskCounts } from './masks.ts';
import { type Polygons, pictureFields } from './placement.ts';

const LOSSES = {
  holes: 'Holes were filled: COCO holds them only in a mask, whose outline follows the edges of pixels.',
  boxed: 'Points and lines were written as their bounding boxes: COCO holds only areas.',
  heights: 'Z values were dropped: COCO has none.',
  unsized: 'Some images have no width or height, which most tools need. Give the fields image_width and image_height.',
};
type Loss = keyof typeof LOSSES;

const rounded = (value: number): number => Number(value.toFixed(12));

function shapeFields(geometry: Geometry | null, image: JsonObject, isCrowd: boolean, losses: Set<Loss>): JsonObject {
  if (!geometry) return { segmentation: [], bbox: [], area: 0 };
  const [left, top, right, bottom] = boxOf(pathsOf(geometry));
  const bbox = [left, top, rounded(right - left), rounded(bottom - top)];
  if (hasHeights(geometry)) losses.add('heights');
  if (geometry.type !== 'Polygon' && geometry.type !== 'MultiPolygon') {
    losses.add('boxed');
    return { segmentation: [], bbox, area: rounded(bbox[2]! * bbox[3]!) };
  }
  const polygons: Polygons = geometry.type === 'Polygon' ? [geometry.coordinates] : geometry.coordinates;
  const area = rounded(Math.abs(polygons.flat().reduce((sum, ring) => sum + clockwiseArea(ring), 0)) / 2);
  const hasHoles = polygons.some((rings) => rings.length > 1);
  const [width, height] = [image.width, image.height] as number[];
  const canMask = (hasHoles || isCrowd) && Number.isInteger(width) && Number.isInteger(height);
  const counts = canMask ? maskCounts(polygons, width!, height!) : undefined;
  if (counts) return { segmentation: { counts, size: [height!, width!] }, bbox, area };
  if (hasHoles) losses.add('holes');
  return { segmentation: polygons.map(([shell]) => shell!.slice(0, -1).flatMap((at) => at.slice(0, 2))), bbox, area };
}

/** How much of a list is written. */
interface Listed {
  count: number;
  last?: string;
  isWhole?: true;
}

/** What no earlier leg has written of a list. */
function* listText(name: string, list: List, spill: Spill, before = ''): Generator<Buffer> {
  const listed = spill.state<Listed>(`listed ${name}`, { count: 0 });
  if (listed.isWhole) return;
  let text = listed.count === 0 ? `${before},"${name}":[` : '';
  for (const [key, entry] of list.numbered(listed.count, listed.last)) {
    text += `${listed.count > 0 ? ',' : ''}\n${stringifyJson(entry)}`;
    listed.count++;
    listed.last = key;
    if (text.length < MIB) continue;
    yield Buffer.from(text);
    spill.spend(text.length);
    text = '';
  }
  yield Buffer.from(`${text}\n]`);
  listed.isWhole = true;
}

async function* write(table: Table, spill: Spill, open: OpenMap): AsyncGenerator<Uint8Array> {
  const { images, categories } = await listsOf(table, spill, open);
  const { losses, altered } = spill.state('lost', { losses: new Set<Loss>(), altered: new Set<string>() });
  let count = table.leg?.before ?? 0;

  function annotationOf(feature: OutFeature): string {
    const properties = parseJson(feature.properties) as JsonObject;
    const { image: _, image_width, image_height, class_id, class_name, supercategory, ...others } = properties;
    const [image, category] = [images.entryOf(properties), categories.entryOf(properties)];
    const own = ownFields(others);
    const readBack: JsonObject = { ...own, ...classFields(category), ...pictureFields(pictureOf(image)!) };
    for (const name of Object.keys({ ...properties, ...readBack })) {
      if (!isDeepStrictEqual(properties[name] ?? null, readBack[name] ?? null)) altered.add(name);
    }
    if (!image.width || !image.height) losses.add('unsized');
    const shape = shapeFields(feature.geometry(), image, Boolean(own.iscrowd), losses);
    return stringifyJson({ id: ++count, image_id: image.id, category_id: category.id, ...shape, iscrowd: 0, ...own });
  }

  function* head(): Generator<Buffer> {
    const info = stringifyJson({ description: table.name, taxonomy_version: table.classes?.version });
    yield* listText('images', images, spill, `{"info":${info},"licenses":[]`);
    yield* listText('categories', categories, spill);
    yield Buffer.from(',"annotations":[');
  }

  // A baton of an earlier release may be past the head, and yet needs the lists numbered.
  for (const piece of head()) if (!table.leg?.isResumed) yield piece;
  for await (const features of spill.features(table)) {
    yield Buffer.from(features.map((feature) => `${count > 0 ? ',' : ''}\n${annotationOf(feature)}`).join(''));
  }
  yield Buffer.from('\n]}\n');

  for (const loss of losses) table.warn(warning(loss === 'unsized' ? 'image_size' : 'geometry_altered', LOSSES[loss]));
  for (const name of altered) {
    table.warn(
      warning(
        'field_altered',
        `The field ${quote(name)} has its own meaning in COCO, and is not read back as it is. GeoJSON keeps it.`,
      ),
    );
  }
  if (table.key.includes('$id'))
    table.warn(
      warning('id_dropped', "The annotations are numbered anew, and the features' ids are lost. GeoJSON keeps them."),
    );
}

export async function* writeCoco(table: Table): AsyncGenerator<Uint8Array> {
  if (table.crs !== PIXEL) {
    throw badRequest(
      'INVALID_FORMAT',
      'COCO holds pixels, but this dataset is on the map. Export it as GeoJSON, or ingest the annotations into a dataset of their own with --crs pixel.',
    );
  }
  yield* builtOnDisk((spill) => withDiskMaps(spill, (open) => write(table, spill, open)), table.leg);
}
