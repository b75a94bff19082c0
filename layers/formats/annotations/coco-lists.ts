// The images and the categories of a COCO export, which come before its annotations and so need a walk of their own.
// There may be millions of either, so they are kept on disk.
import { type JsonObject, parseJson, stringifyJson } from '../../json.ts';
import { blocks } from '../../source.ts';
import type { Spill, SpillFile } from '../spill.ts';
import type { Table } from '../writers.ts';
import type { OpenMap } from './disk-map.ts';
import { sideOf } from './placement.ts';

export interface List {
  /** During the walk. Of two features with the same entry, the later counts. */
  note(properties: JsonObject): void;
  /** After the walk, gives each entry its id as it comes to it. It goes on after the `count` that end with `last`. */
  numbered(count: number, last: string | undefined): Iterable<[key: string, entry: JsonObject]>;
  /** Once all are numbered. */
  entryOf(properties: JsonObject): JsonObject;
}

/** A side that is not known is 0. */
type Image = [width: number, height: number, id?: number];

const imageKey = ({ image }: JsonObject): string => String(image ?? 'image');

const imageEntry = (file_name: string, [width, height, id]: Image): JsonObject =>
  ({ id, file_name, width: width || undefined, height: height || undefined }) as JsonObject;

/** An export that an earlier release began has its images in a file, a line each. */
async function* takeNotedImages(notes: SpillFile): AsyncGenerator<[name: string, ...Image]> {
  const decoder = new TextDecoder();
  let rest = '';
  for await (const block of blocks(notes.source())) {
    const lines = (rest + decoder.decode(block, { stream: true })).split('\n');
    rest = lines.pop()!;
    for (const line of lines) yield JSON.parse(line);
  }
  notes.clear();
}

async function imageList(spill: Spill, open: OpenMap): Promise<List> {
  const images = open('images');
  const set = (name: string, image: Image): void => images.set(name, JSON.stringify(image));
  for await (const [name, ...image] of takeNotedImages(spill.file('images'))) set(name, image);
  return {
    note(properties) {
      set(imageKey(properties), [sideOf(properties.image_width) ?? 0, sideOf(properties.image_height) ?? 0]);
    },
    *numbered(count, last) {
      let id = count;
      for (const [name, text] of images.entriesAfter(last)) {
        const [width, height]: Image = JSON.parse(text);
        const image: Image = [width, height, ++id];
        set(name, image);
        yield [name, imageEntry(name, image)];
      }
    },
    entryOf(properties) {
      const name = imageKey(properties);
      return imageEntry(name, JSON.parse(images.get(name)!));
    },
  };
}

/** A class of the taxonomy goes by its name, which no list in JSON can be mistaken for. */
const classKey = (properties: JsonObject, { classes }: Table): string => {
  const [taxon, { class_id, class_name, supercategory }] = [classes?.of(properties), properties];
  return taxon ? stringifyJson(taxon.name) : stringifyJson([class_name, class_id, supercategory]);
};

function categoriesOf({ classes }: Table): Map<string, JsonObject> {
  const entries = (classes?.all ?? []).map(({ id, name, parent, description }): [string, JsonObject] => [
    stringifyJson(name),
    // COCO's ids are numbers, so an id that is text gets one.
    { id: typeof id === 'number' ? id : null, name, supercategory: parent ?? undefined, description } as JsonObject,
  ]);
  return new Map(entries);
}

function categoryList(table: Table, spill: Spill, open: OpenMap): List {
  const [categories, taken] = [open('categories'), open('taken')];
  const ids = spill.state('ids', { highest: 0 });
  function set(key: string, category: JsonObject): void {
    if (Number.isSafeInteger(category.id)) ids.highest = Math.max(ids.highest, category.id as number);
    categories.set(key, stringifyJson(category));
  }
  // A baton of an earlier release also has here all that it found.
  const waiting = spill.state('categories', categoriesOf(table));
  for (const [key, category] of waiting) set(key, category);
  waiting.clear();
  return {
    note(properties) {
      if (table.classes?.of(properties)) return;
      const { class_id = null, class_name, supercategory } = properties;
      set(classKey(properties, table), {
        id: class_id,
        name: class_name ?? String(class_id ?? 'object'),
        ...(supercategory ? { supercategory } : {}),
      });
    },
    *numbered(_, last) {
      for (const [key, text] of categories.entriesAfter(last)) {
        const category = parseJson(text) as JsonObject;
        if (category.id === null || taken.get(String(category.id)))
          set(key, Object.assign(category, { id: ++ids.highest, id_assigned: true }));
        taken.set(String(category.id), 'true');
        yield [key, category];
      }
    },
    entryOf: (properties) => parseJson(categories.get(classKey(properties, table))!) as JsonObject,
  };
}

export async function listsOf(table: Table, spill: Spill, open: OpenMap): Promise<{ images: List; categories: List }> {
  const [images, categories] = [await imageList(spill, open), categoryList(table, spill, open)];
  for await (const features of table.leg?.survey() ?? table.features()) {
    for (const feature of features) {
      const properties = parseJson(feature.properties) as JsonObject;
      images.note(properties);
      categories.note(properties);
    }
  }
  return { images, categories };
}
