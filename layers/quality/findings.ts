// Findings as GeoJSON features, stored in pages so that any number of them can be written and read back.

import { ByteWriter } from '../bytes.ts';
import { boxOf } from '../formats/outgoing.ts';
import { type Geometry, type Position, pathsOf } from '../geo/geometry.ts';
import { stringifyJson } from '../json.ts';
import { MIB } from '../limits.ts';
import type { Problem } from '../problems.ts';
import type { Relay } from '../relay.ts';
import type { Folder } from '../source.ts';
import type { Finding } from './gate.ts';

export interface FindingFeature {
  type: 'Feature';
  geometry: Geometry | null;
  /** With the gate's own measures, such as `areaM2`. */
  properties: {
    gate: string;
    kind: string;
    severity: Problem['severity'];
    message: string;
    features: string[];
    place: Position | null;
    image?: string;
  };
}

const PAGE_BYTES = MIB;
/** A page must fit into an answer. */
export const MAX_VERTICES = 30_000;

const pageName = (page: number): string => `findings-${page}.ndjson`;

export function asFeature(gate: string, severity: Problem['severity'], finding: Finding): FindingFeature {
  const { kind, features, image, measures } = finding;
  let { geometry } = finding;
  let place: Position | null = null;
  if (geometry) {
    const paths = pathsOf(geometry);
    const [west, south, east, north] = boxOf(paths);
    place = [(west + east) / 2, (south + north) / 2].map((value) => Number(value.toFixed(7)));
    if (paths.reduce((sum, { length }) => sum + length, 0) > MAX_VERTICES)
      geometry = {
        type: 'Polygon',
        coordinates: [
          [
            [west, south],
            [east, south],
            [east, north],
            [west, north],
            [west, south],
          ],
        ],
      };
  }
  const where = place ? ` (at ${place.join(', ')}${image === undefined ? '' : ` in ${image}`})` : '';
  const message = `${finding.message.replace(/\.$/, '')}${where}.`;
  return {
    type: 'Feature',
    properties: { gate, kind, severity, message, features, place, image, ...measures },
    geometry,
  };
}

export class FindingsWriter {
  count = 0;
  pages = 0;
  readonly #folder: Pick<Folder, 'write'>;
  readonly #lines = new ByteWriter();
  readonly #full: Buffer[] = [];

  /** A leg may end only just after a `drain`. */
  constructor(folder: Pick<Folder, 'write'>, relay?: Relay) {
    this.#folder = folder;
    const saved = relay?.keep('findings', () => ({
      count: this.count,
      pages: this.pages,
      lines: this.#lines.view().toString(),
    }));
    if (!saved) return;
    [this.count, this.pages] = [saved.count, saved.pages];
    this.#lines.text(saved.lines);
  }

  add(feature: FindingFeature): void {
    this.count++;
    this.#lines.text(`${stringifyJson(feature)}\n`);
    if (this.#lines.length >= PAGE_BYTES) this.#endPage();
  }

  /** Stores the pages that are full. */
  async drain(): Promise<void> {
    for (const page of this.#full.splice(0)) await this.#folder.write(pageName(this.pages++), page);
  }

  finish(): Promise<void> {
    if (this.#lines.length > 0) this.#endPage();
    return this.drain();
  }

  #endPage(): void {
    this.#full.push(Buffer.from(this.#lines.view()));
    this.#lines.reset();
  }
}

/** Each is a `FindingFeature` as JSON. */
export const readFindings = async (folder: Pick<Folder, 'read'>, page: number): Promise<string[]> =>
  (await folder.read(pageName(page))).toString().trimEnd().split('\n');
