// A GeoPackage of one layer, with its R-tree.
import { stat } from 'node:fs/promises';
import { join } from 'node:path';
import type { Geometry } from 'geojson';
import sqlite, { type Database } from 'node-sqlite3-wasm';
import { ByteWriter } from '../../bytes.ts';
import { fileSource } from '../../disk.ts';
import { LON_LAT } from '../../geo/crs-spelling.ts';
import { type Bbox, pathsOf } from '../../geo/geometry.ts';
import { LegEnded } from '../../relay.ts';
import { type Cell, cellsOf, type OutColumn, type OutType, planColumns, spareName } from '../out-columns.ts';
import { boxOf, isEmptyBox, layerType } from '../outgoing.ts';
import { HilbertSorter } from '../packed-tree.ts';
import { builtOnDisk, type Spill } from '../spill.ts';
import { stateCrs } from '../stated-crs.ts';
import { writeWkb } from '../wkb.ts';
import type { Table } from '../writers.ts';
import { addRtree } from './rtree.ts';
import { BEGIN, CORE_TABLES, identifier, type LayerNames, SCHEMA_TABLES } from './sql.ts';

const SQL_TYPES: Record<OutType, string> = {
  boolean: 'BOOLEAN',
  integer: 'INTEGER',
  number: 'REAL',
  date: 'DATE',
  datetime: 'DATETIME',
  string: 'TEXT',
  json: 'TEXT',
};
const Z_FLAGS = { none: 0, all: 1, some: 2 };
/** SQLite's 2,000, less the id and the geometry. */
const MAX_COLUMNS = 1998;
/** Beyond EPSG's codes. */
const CUSTOM_SRS = 100_000;
const [LITTLE_ENDIAN, WITH_ENVELOPE] = [1, 2];

/** Gives its `srs_id`. */
async function addCrs(database: Database, crs: string): Promise<number> {
  const { name, authority, code, wkt } = await stateCrs(crs);
  const number = Number(code) || undefined;
  const id = authority === 'EPSG' ? number! : CUSTOM_SRS;
  const row = [name, id, number ? authority! : 'NONE', number ?? id, wkt];
  database.run('INSERT OR IGNORE INTO gpkg_spatial_ref_sys VALUES (?, ?, ?, ?, ?, NULL)', row);
  return id;
}

function encodeGeometry(geometry: Geometry, [west, south, east, north]: Bbox, srs: number, out: ByteWriter): Buffer {
  const envelope = geometry.type === 'Point' ? [] : [west, east, south, north];
  out.reset();
  out.text('GP\0');
  out.byte(LITTLE_ENDIAN | (envelope.length > 0 ? WITH_ENVELOPE : 0));
  out.uint32(srs);
  for (const edge of envelope) out.double(edge);
  writeWkb(geometry, out);
  return out.view();
}

/** The standard spells every time with its milliseconds. */
const toSql = (cell: Cell, { type }: OutColumn): Cell =>
  type === 'datetime' && cell !== null ? new Date(cell as string).toISOString() : cell;

function markJson(database: Database, table: string, columns: OutColumn[]): void {
  const json = columns.filter(({ type }) => type === 'json');
  if (json.length > 0) database.exec(SCHEMA_TABLES);
  const sql = "INSERT INTO gpkg_data_columns (table_name, column_name, mime_type) VALUES (?, ?, 'application/json')";
  for (const { name } of json) database.run(sql, [table, name]);
}

async function fill(database: Database, table: Table, columns: OutColumn[], spill: Spill): Promise<void> {
  const names: LayerNames = {
    // These prefixes are taken.
    table: table.name.replace(/^(?=gpkg|sqlite_|rtree_)/i, 'layer_'),
    id: spareName('fid', columns),
    geometry: spareName('geom', columns),
  };
  const { type = 'Geometry', heights, fit } = layerType(table.geometryTypes);
  const definitions = [
    `${identifier(names.id)} INTEGER PRIMARY KEY AUTOINCREMENT NOT NULL`,
    `${identifier(names.geometry)} ${type.toUpperCase()}`,
    ...columns.map((column) => `${identifier(column.name)} ${SQL_TYPES[column.type]}`),
  ];
  await spill.once('tables', () =>
    database.exec(`${CORE_TABLES} CREATE TABLE ${identifier(names.table)} (${definitions.join(', ')});`),
  );
  await addCrs(database, LON_LAT);
  const srs = await addCrs(database, table.crs);

  const insert = database.prepare(`INSERT INTO ${identifier(names.table)} VALUES (${definitions.map(() => '?')})`);
  const out = new ByteWriter();
  const sorter = new HilbertSorter(spill);
  const last = spill.state('row', { id: 0 });
  try {
    for await (const features of spill.features(table)) {
      for (const feature of features) {
        const geometry = feature.geometry();
        const box = geometry && boxOf(pathsOf(geometry));
        const cells = cellsOf(feature, columns).map((cell, column) => toSql(cell, columns[column]!));
        insert.run([++last.id, box && encodeGeometry(fit(geometry), box, srs, out), ...cells]);
        if (box) sorter.add(box, last.id);
      }
    }
  } finally {
    insert.finalize();
  }

  await spill.once('contents', () => {
    const extent = isEmptyBox(sorter.extent) ? [null, null, null, null] : sorter.extent;
    database.run(
      "INSERT INTO gpkg_contents (table_name, identifier, data_type, min_x, min_y, max_x, max_y, srs_id) VALUES (?, ?, 'features', ?, ?, ?, ?, ?)",
      [names.table, table.name, ...extent, srs],
    );
    const described = [names.table, names.geometry, type.toUpperCase(), srs, Z_FLAGS[heights]];
    database.run('INSERT INTO gpkg_geometry_columns VALUES (?, ?, ?, ?, ?, 0)', described);
    markJson(database, names.table, columns);
  });
  addRtree(database, names, sorter, spill);
}

async function build(path: string, table: Table, columns: OutColumn[], spill: Spill): Promise<void> {
  const database = new sqlite.Database(path);
  try {
    database.exec(BEGIN);
    await fill(database, table, columns, spill).catch((failure) => {
      if (failure instanceof LegEnded) database.exec('COMMIT');
      throw failure;
    });
    database.exec('COMMIT');
  } catch (failure) {
    if (failure instanceof sqlite.SQLite3Error) spill.checkRoom();
    throw failure;
  } finally {
    database.close();
  }
}

export async function* writeGeoPackage(table: Table): AsyncGenerator<Uint8Array> {
  const columns = await planColumns(table, { format: 'GeoPackage', maxColumns: MAX_COLUMNS, ignoresCase: true });
  yield* builtOnDisk(async function* (spill) {
    const path = join(spill.directory, 'layer.gpkg');
    await spill.once('database', () => build(path, table, columns, spill));
    yield* spill.send(fileSource(path, (await stat(path)).size));
  }, table.leg);
}
