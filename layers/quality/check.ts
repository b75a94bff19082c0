// Runs a config's gates on a whole dataset: one pass over its features, the tiles, and then each gate's joining step.

import { fetchInOrder } from '../concurrency.ts';
import { isDataFault } from '../errors.ts';
import { bytesOf, type Entry } from '../ledger/record.ts';
import { select } from '../ledger/selection.ts';
import { MIB } from '../limits.ts';
import { clip, clipProblem } from '../pipeline/clip.ts';
import { firstProblems, type Problem } from '../problems.ts';
import { Relay } from '../relay.ts';
import type { Config } from '../rules/config.ts';
import { type Folder, readJson, writeJson } from '../source.ts';
import { TILE_FILES } from './dealing.ts';
import { asFeature, type FindingFeature, FindingsWriter } from './findings.ts';
import { type Find, type Run, Setting, type Subject, uncomputable, type Verdict } from './gate.ts';
import { type Chosen, chosenBy } from './gates/index.ts';
import { labels } from './gates/labels.ts';
import { EVERYWHERE, Sample } from './tiles.ts';
import { checkEntries, checkTile, dealOut, frameOf, type TileOrder, type TileReport } from './topology.ts';

export interface GateResult extends Verdict {
  severity: Problem['severity'];
}

export interface Checked {
  /** False if a gate failed that does more than warn. */
  passed: boolean;
  gates: Record<string, GateResult>;
  findings: number;
  /** How many pages the findings fill. */
  pages: number;
  /** Of the gates that did not pass: each one's summary, and its first findings. */
  problems: Problem[];
  problemCounts: Record<string, number>;
}

type Fetch = () => Promise<TileReport>;

export interface Means {
  scratch: Folder;
  findings: Pick<Folder, 'write'>;
  /** Has the tiles checked, and gives a way to fetch each report. By default they are done here, one by one. */
  share?(orders: TileOrder[]): Promise<Fetch[]>;
  /** Also hold every feature against the taxonomy. */
  withTaxonomy?: boolean;
  tileBytes?: number;
  relay?: Relay;
}

interface Found {
  count: number;
  first: Problem[];
}

const TILE_BYTES = 3 * MIB;
const PROBLEMS_PER_GATE = 10;

async function oneByOne(orders: TileOrder[], scratch: Folder): Promise<Fetch[]> {
  const nameOf = (tile: number): string => `${TILE_FILES}${tile}.json`;
  for (const [tile, order] of orders.entries()) await writeJson(scratch, nameOf(tile), await checkTile(order, scratch));
  return orders.map((_, tile) => () => readJson(scratch, nameOf(tile)));
}

function problemOf({ properties: { gate, severity, message, features, place } }: FindingFeature): Problem {
  const named = features.slice(0, 5).map((name) => clip(name, 200));
  return clipProblem({ severity, code: gate, message, features: named, ...(place && { place }) });
}

/** Data that is too much to join fails its gate and not the job, since the gate may be one that only warns. */
async function verdictOf(run: Run<unknown>, parts: () => AsyncIterable<unknown>): Promise<Verdict> {
  try {
    return await run.finish(parts);
  } catch (failure) {
    if (isDataFault(failure) && failure.code === 'too_large') return uncomputable(failure.message);
    throw failure;
  }
}

export async function checkGates(
  subject: Subject,
  config: Pick<Config, 'gates' | 'taxonomy'>,
  means: Means,
): Promise<Checked> {
  const { crs, identity, files } = subject;
  const setting = new Setting({ crs, identity, files: files && null, gates: config.gates, taxonomy: config.taxonomy });
  const { relay = new Relay() } = means;
  const writer = new FindingsWriter(means.findings, relay);
  const chosen: Chosen[] = chosenBy(config.gates);
  if (means.withTaxonomy && config.taxonomy) chosen.unshift({ name: 'taxonomy', gate: labels, options: {} });

  const runs = chosen.map(({ name, gate, options }) => {
    const severity = options.severity ?? 'error';
    const own = relay.within(`gate ${name}`);
    const found: Found = own.keep('found', () => found) ?? { count: 0, first: [] };
    const find: Find = (finding) => {
      const feature = asFeature(name, severity, finding);
      writer.add(feature);
      if (found.count++ < PROBLEMS_PER_GATE) found.first.push(problemOf(feature));
    };
    return { name, severity, found, find, run: gate.start(options, setting, find, subject, own) };
  });

  // A dataset that fits one tile is kept from this pass, and needs neither a second one nor the queue.
  const tileBytes = means.tileBytes ?? (Number(process.env.GEOLEDGER_TILE_BYTES) || TILE_BYTES);
  const isTiled = chosen.some(({ gate }) => gate.inTile);
  const [sample, kept] = [new Sample(relay), [] as Entry[]];
  let after: string | undefined = relay.keep('after', () => after);
  const isResumed = after !== undefined;
  const isRead = isTiled || runs.some(({ run }) => run.see);
  for await (const entries of isRead ? select(subject.shelf, subject, undefined, { after }) : []) {
    if (entries.length === 0) continue;
    for (const entry of entries) {
      const item = setting.item(entry);
      for (const { run } of runs) run.see?.(item);
      if (!isTiled || !item.hasGeometry) continue;
      sample.add(item);
      if (sample.weight <= tileBytes) kept.push(entry);
    }
    await writer.drain();
    after = entries.at(-1)!.key;
    relay.spend(bytesOf(entries));
  }

  let reports: Fetch[] = [];
  if (sample.weight > (isResumed ? 0 : tileBytes)) {
    kept.length = 0;
    const orders = await dealOut(subject, setting, sample, Math.ceil(sample.weight / tileBytes), means.scratch, relay);
    reports = await (means.share?.(orders) ?? oneByOne(orders, means.scratch));
  } else if (kept.length > 0) {
    const report = await checkEntries(
      { terms: setting.terms, bounds: EVERYWHERE, frame: frameOf(subject, setting) },
      kept,
    );
    reports = [async () => report];
  }

  const checked: Checked = relay.keep('checked', () => checked) ?? {
    passed: true,
    gates: {},
    findings: 0,
    pages: 0,
    problems: [],
    problemCounts: {},
  };
  let hasJoined = false;
  for (const { name, severity, found, find, run } of runs) {
    if (checked.gates[name]) continue;
    // Each gate's joining step reads all the tiles' reports, so a leg may end between two of them.
    if (hasJoined) relay.spend(0);
    hasJoined = true;
    let taken = 0;
    async function* parts(): AsyncGenerator<unknown> {
      let tile = 0;
      for await (const report of fetchInOrder(reports)) {
        const { findings, parts } = report[name]!;
        if (tile === taken) for (const finding of findings) find(finding);
        taken = Math.max(taken, ++tile);
        yield* parts;
        await writer.drain();
      }
    }
    const verdict = await verdictOf(run, parts);
    await writer.drain();
    checked.gates[name] = { ...verdict, severity };
    if (verdict.passed && !verdict.vacuous) continue;
    if (!verdict.passed && severity === 'error') checked.passed = false;
    const how = verdict.passed ? 'had nothing to do' : verdict.computed === false ? 'cannot be computed' : 'failed';
    const message = `The gate ${name} ${how}. ${verdict.summary}`;
    const details = verdict.computed === false ? [] : found.first;
    checked.problems.push(
      clipProblem({ severity: verdict.passed ? 'warning' : severity, code: name, message }),
      ...details,
    );
    checked.problemCounts[name] = 1 + (details.length > 0 ? found.count : 0);
  }
  await writer.finish();
  return { ...checked, findings: writer.count, pages: writer.pages, problems: firstProblems(checked.problems) };
}

type Account = { problems?: Problem[]; problemCounts?: Record<string, number>; reason?: string };

/** Adds what the gates found to the account of an upload. It has a `reason` if they reject it. */
export function withGates<T extends Account>(account: T, { passed, gates, problems, problemCounts }: Checked): T {
  const failed = Object.keys(gates).filter((name) => !gates[name]!.passed && gates[name]!.severity === 'error');
  return {
    ...account,
    problems: firstProblems([...problems, ...(account.problems ?? [])]),
    problemCounts: { ...account.problemCounts, ...problemCounts },
    ...(!passed && { reason: `The dataset would fail the gate${failed.length > 1 ? 's' : ''} ${failed.join(', ')}.` }),
  };
}
