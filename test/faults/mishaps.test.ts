// Single faults on the embedded runtime as it is: with its threads, its dispatcher and the real clock.
import { hash, randomUUID } from 'node:crypto';
import fs from 'node:fs';
import { syncBuiltinESMExports } from 'node:module';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { SendMessageCommand, SQSClient } from '@aws-sdk/client-sqs';
import { ClassicLevel } from 'classic-level';
import { beforeAll, describe, expect, it, onTestFinished, vi } from 'vitest';
import { Geoledger } from '../../client/index.ts';
import { handler as chunk } from '../../functions/chunk.ts';
import { openDataset } from '../../layers/catalog/configs.ts';
import { ingestJob } from '../../layers/jobs/accept.ts';
import { advance } from '../../layers/jobs/lifecycle.ts';
import { buryDeadLetter, sweep } from '../../layers/jobs/recovery.ts';
import { putObject } from '../../layers/store/bucket.ts';
import { getDataset, moveHeads } from '../../layers/store/datasets.ts';
import { createJob, endJob, getJob } from '../../layers/store/jobs.ts';
import { updateItem } from '../../layers/store/table.ts';
import { ENV, QUEUE_NAMES } from '../../layers/topology.ts';
import { Database, put } from '../../local/database.ts';
import { all, collection, wells } from '../support/features.ts';
import { listening } from '../support/servers.ts';
import { useStack } from '../support/stack.ts';

const stack = useStack({ GEOLEDGER_CHUNK_BYTES: '20000' });
beforeAll(() => stack.adoptEnvironment());

/** Accepted and stored, but with no step sent yet. */
async function heldJob(name: string, count: number) {
  const object = await putObject(`datasets/${name}/uploads/${randomUUID()}`, Buffer.from(collection(wells(count))));
  return createJob(ingestJob(await openDataset(name, {}), object, { name: 'file' }, { author: '', correlationId: '' }));
}

it('runs a job to its end under the config that it was accepted with', async () => {
  const name = await stack.dataset({ key: 'id' });
  const job = await heldJob(name, 400);
  await stack.client.amend(name, { key: 'name', schema: { required: ['absent'] } });
  await advance(job);
  expect(await stack.client.wait(job.job)).toMatchObject({ status: 'committed', chunks: 3, counts: { accepted: 400 } });
  expect(await stack.client.show(name)).toMatchObject({ version: 1, key: ['id'] });
  expect((await stack.client.ingest(name, collection(wells(1)))).status).toBe('rejected');
});

describe('a full disk', () => {
  const levelFailure = () =>
    Promise.reject(
      Object.assign(new Error('IO error: 000003.log: No space left on device'), { code: 'LEVEL_IO_ERROR' }),
    );

  /** Until the returned function makes room, no object or no record can be written in this process, where the services run. */
  function fill(what: 'objects' | 'records'): () => void {
    const { writeFileSync } = fs;
    const spies =
      what === 'records'
        ? ['_put', '_batch', '_open'].map((name) =>
            vi.spyOn(ClassicLevel.prototype as any, name).mockImplementation(levelFailure),
          )
        : [
            vi.spyOn(fs, 'writeFileSync').mockImplementation((file, ...rest) => {
              // The log names its file, and the bucket holds its own open.
              if (typeof file !== 'number') return writeFileSync(file, ...rest);
              throw Object.assign(new Error('ENOSPC: no space left on device, write'), { code: 'ENOSPC' });
            }),
          ];
    syncBuiltinESMExports();
    function free(): void {
      for (const spy of spies) spy.mockRestore();
      syncBuiltinESMExports();
    }
    onTestFinished(free);
    return free;
  }

  it.each(['objects', 'records'] as const)(
    'refuses an upload by name when %s find no room, and keeps nothing of it',
    async (what) => {
      const name = await stack.dataset({ key: 'id' });
      await stack.runtime.idle();
      const free = fill(what);
      const client = new Geoledger({ ...stack.runtime, retries: { tries: 2, firstDelayMs: 1 } });
      await expect(client.ingest(name, collection(wells(1)))).rejects.toMatchObject({
        code: 'DISK_FULL',
        message: 'The disk is full. Free some space.',
      });
      free();
      expect(await client.ingest(name, collection(wells(2)))).toMatchObject({ status: 'committed', version: 1 });
      expect(await all(client.jobs({ dataset: name }))).toHaveLength(1);
    },
  );

  it('can be read from as soon as there is room, before any write', async () => {
    const database = await Database.open(join(stack.home, 'tmp', 'database'));
    onTestFinished(() => database.close());
    await database.write([put('kept', 1)]);
    const free = fill('records');
    for (const value of [2, 3]) await expect(database.write([put('kept', value)])).rejects.toThrow();
    free();
    expect(await database.get('kept')).toBe(1);
  });

  // Both wait for five tries, so they do that together.
  it('fails a running job with the cause, which a redrive then commits, while poison in every queue harms no job', async () => {
    const name = await stack.dataset({ key: 'id' });
    const job = await heldJob(name, 400);
    const free = fill('objects');
    await advance(job);
    const poison = ['not JSON', '{"Records":[null]}', '{"job":""}'];
    for (const [index, queue] of QUEUE_NAMES.entries()) {
      if (queue === 'webhook' || queue === 'readings') continue;
      const QueueUrl = stack.runtime.env[ENV.queueUrl(queue)]!;
      const order = QueueUrl.endsWith('.fifo') && { MessageGroupId: name, MessageDeduplicationId: queue };
      await stack.sqs.send(new SendMessageCommand({ QueueUrl, MessageBody: poison[index % 3], ...order }));
    }
    expect(await stack.client.wait(job.job)).toMatchObject({
      status: 'failed',
      reason: expect.stringContaining('disk is full'),
    });
    await stack.runtime.idle();
    expect(fs.readFileSync(join(stack.home, 'runtime.log'), 'utf8')).toContain('dead letter belongs to no job');

    free();
    await stack.client.redrive(job.job);
    expect(await stack.client.wait(job.job)).toMatchObject({
      status: 'committed',
      version: 1,
      counts: { accepted: 400 },
    });
    expect((await stack.client.audit(name)).problems).toEqual([]);
  });
});

it('leaves poison with the short pause of a retry, although the call that first hid it was slow', async () => {
  const timeouts: number[] = [];
  const spy = vi.spyOn(SQSClient.prototype, 'send').mockImplementation(async ({ input }: any) => {
    if (input.VisibilityTimeout > 60) await sleep(50);
    timeouts.push(input.VisibilityTimeout);
  });
  onTestFinished(() => spy.mockRestore());
  const Records = [
    { messageId: 'm', receiptHandle: 'r', body: 'poison', attributes: { ApproximateReceiveCount: '3' } },
  ];
  await chunk({ Records } as any, { getRemainingTimeInMillis: () => 900_000 } as any);
  expect(timeouts).toEqual([930, 2]);
});

it.each(['', 'null', '[]', '{"job":""}', '{"job":"a","dataset":{}}', '{"Records":[{"eventName":"ObjectCreated"}]}'])(
  'lets go of the dead letter %j',
  (body) => expect(buryDeadLetter(body)).resolves.toBeUndefined(),
);

it('lists a job once whose first try died between the list and the record', async () => {
  const job = await heldJob(await stack.dataset(), 1);
  await createJob({ ...job, created: new Date(0).toISOString() });
  expect(await all(stack.client.jobs({ dataset: job.dataset, status: 'queued' }))).toHaveLength(1);
  await advance(job);
  await stack.client.wait(job.job);
});

it('tells a webhook of a failure that its worker did not live to tell, once', async () => {
  const told: string[] = [];
  const url = await listening((_, body, response) => {
    told.push(JSON.parse(body.toString()).type);
    response.end();
  });
  const name = await stack.dataset({ webhooks: [{ url, secret: `whsec_${'A'.repeat(32)}` }] });
  await endJob(await heldJob(name, 1), 'failed', { reason: 'It broke.' });
  for (const _ of [1, 2]) await sweep(() => true, new Date(Date.now() + 2000).toISOString());
  await stack.runtime.idle();
  expect(told).toEqual(['job.failed']);
});

describe('a request whose function died after the deed', () => {
  /** Sends it, puts its receipt back as that death leaves it, and expects the same answer again. */
  async function twice(method: string, path: string, body?: object, between = async (): Promise<unknown> => {}) {
    const key = randomUUID();
    const send = () => stack.http(method, path, body, { 'idempotency-key': key, prefer: 'wait=20' });
    const first = await send();
    await updateItem(
      { pk: `receipt#${hash('sha256', `admin\n${key}`)}`, sk: 'receipt' },
      { set: { reply: undefined, busyUntil: 1 } },
    );
    await between();
    const second = await send();
    expect([first.status < 300, second.status, second.json]).toEqual([true, first.status, first.json]);
  }

  it('makes one tag or branch, and deletes a branch or a dataset once', async () => {
    const name = await stack.dataset();
    const path = `/v1/datasets/${name}`;
    await stack.client.ingest(name, collection(wells(1)));
    await twice('POST', `${path}/tags`, { bump: 'major' });
    await twice('POST', `${path}/tags`, { name: 'first' });
    expect((await stack.client.tags(name)).map((tag) => tag.name)).toEqual(['first', 'v1.0.0']);
    await twice('POST', `${path}/branches`, { name: 'side' }, () =>
      stack.client.ingest(name, collection(wells(2)), { branch: 'side' }),
    );
    await twice('DELETE', `${path}/branches?name=side`, undefined, () => stack.client.branch(name, 'side'));
    expect(await stack.client.branches(name)).toMatchObject([{ name: 'main' }, { name: 'side', version: 1 }]);
    await twice('DELETE', path);
  });

  it('redrives a job, and removes a source', async () => {
    const job = await heldJob(await stack.dataset(), 1);
    await endJob(job, 'failed', {});
    await twice('POST', `/v1/jobs/${job.job}/redrive`, undefined, () => stack.client.wait(job.job));
    expect(await getJob(job.job)).toMatchObject({ status: 'committed', attempt: 2 });

    const url = await listening((_, __, response) => response.end('[]'));
    await stack.client.addSource({ name: 'vendor', dataset: job.dataset, kind: 'rest', url });
    await twice('DELETE', '/v1/sources/vendor');
  });
});

it('refuses the post beyond what a transaction holds, the 101st branch, and names that are too long', async () => {
  const name = await stack.dataset();
  const path = `/v1/datasets/${name}`;
  for (const [count, size] of [
    [1000, 1],
    [128, 4 << 20],
  ] as const) {
    const { transaction } = (await stack.http('POST', `${path}/transactions`)).json;
    const parts = new Set(Array.from({ length: count }, (_, id) => JSON.stringify([`${id}`, size, 'post'])));
    await updateItem({ pk: `transaction#${transaction}`, sk: 'transaction' }, { set: { parts } });
    const { json } = await stack.http('POST', `${path}/features`, 'x,y\n1,2', { 'x-transaction-id': transaction });
    expect(json.error.message).toContain('1000 posts and 512 MB');
  }

  await stack.client.ingest(name, collection(wells(1)));
  await expect(stack.client.tag(name, 'a'.repeat(101))).rejects.toThrow('up to 100');
  const dataset = (await getDataset(name))!;
  const more = Array.from({ length: 99 }, (_, index) => ({ ...dataset.heads[0]!, branch: `b${index}` }));
  await moveHeads(dataset, { heads: [...dataset.heads, ...more] });
  await expect(stack.client.branch(name, 'last')).rejects.toThrow('limit of 100 branches');
  expect((await stack.http('PUT', `/v1/datasets/${'a'.repeat(64)}`, {})).json.error.message).toContain('63');
});
