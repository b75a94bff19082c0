import { readFileSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test, vi } from 'vitest';
import { MIB } from '../../layers/limits.ts';
import { ENV } from '../../layers/topology.ts';
import { failedMessages } from '../../local/lambda/inbox.ts';
import { POOL_SIZE } from '../../local/lambda/pool.ts';
import { startSchedules } from '../../local/lambda/schedules.ts';
import { Thread } from '../../local/lambda/thread.ts';
import { openLog } from '../../local/log.ts';
import type { WireMessage } from '../../local/sqs/message.ts';
import { clients, dist, invocations, open, scratchPath, send } from './workbench.ts';

const deliveries = (home: string): string[] =>
  invocations(home).map(({ invoked, event }) => `${invoked} ${event.Records[0].attributes.ApproximateReceiveCount}`);

test('a message reaches the function that reads its queue, as an SQS event', async () => {
  const runtime = await open();
  const { MessageId } = await send(
    runtime,
    'commit',
    {},
    {
      MessageGroupId: 'parcels',
      MessageDeduplicationId: 'job-1',
      MessageAttributes: { job: { DataType: 'String', StringValue: 'j1' } },
    },
  );
  await runtime.idle();
  const record = {
    messageId: MessageId,
    body: '{}',
    md5OfBody: '99914b932bd37a50b983c5e7c90ae93b',
    eventSource: 'aws:sqs',
    eventSourceARN: 'arn:aws:sqs:us-east-1:000000000000:geoledger-local-commit.fifo',
    attributes: { ApproximateReceiveCount: '1', MessageGroupId: 'parcels', MessageDeduplicationId: 'job-1' },
    messageAttributes: { job: { dataType: 'String', stringValue: 'j1' } },
  };
  expect(invocations(runtime.home)).toMatchObject([{ invoked: 'commit', event: { Records: [record] } }]);
});

test('an object in incoming/ reaches intake, and no other does', async () => {
  const runtime = await open();
  const { s3 } = clients(runtime.env);
  const put = (Key: string) => s3.putObject({ Bucket: runtime.s3.bucket, Key, Body: 'abc' });
  await put('datasets/stops/a');
  const { VersionId } = await put('incoming/stops/Bus stops+2 100% ü.geojson');
  await runtime.idle();
  const object = {
    key: 'incoming/stops/Bus+stops%2B2+100%25+%C3%BC.geojson',
    size: 3,
    eTag: '900150983cd24fb0d6963f7d28e17f72',
    versionId: VersionId,
    sequencer: expect.stringMatching(/^[\dA-F]{18}$/),
  };
  expect(invocations(runtime.home).map(({ event }) => JSON.parse(event.Records[0].body))).toMatchObject([
    { Records: [{ eventName: 'ObjectCreated:Put', eventTime: expect.stringMatching(/\.\d{3}Z$/), s3: { object } }] },
  ]);
});

test('a message that is reported as failed, or that throws, comes again', async () => {
  const runtime = await open();
  await Promise.all([send(runtime, 'chunk', { act: 'fail' }), send(runtime, 'task', { act: 'throw' })]);
  await runtime.idle();
  expect(deliveries(runtime.home).sort()).toEqual(['chunk 1', 'chunk 2', 'task 1', 'task 2']);
  expect(readFileSync(join(runtime.home, 'runtime.log'), 'utf8')).toContain('thrown on request');
});

test('a message that crashes five workers is a dead letter', async () => {
  const runtime = await open();
  await send(runtime, 'chunk', { act: 'exit', times: 5 });
  await runtime.idle();
  expect(deliveries(runtime.home)).toEqual(['chunk 1', 'chunk 2', 'chunk 3', 'chunk 4', 'chunk 5', 'dead-letter 6']);
  expect(invocations(runtime.home).at(-1)!.event.Records[0].eventSourceARN).toMatch(/:geoledger-local-chunk-dead$/);
});

test('a message that its handler had hidden for a quarter of an hour comes back at once after a crash', async () => {
  const runtime = await open();
  const path = scratchPath();
  await send(runtime, 'chunk', { act: 'wait', path, andExit: true });
  await expect.poll(() => deliveries(runtime.home), { timeout: 30_000 }).toHaveLength(1);
  await clients(runtime.env).sqs.changeMessageVisibility({
    QueueUrl: runtime.env[ENV.queueUrl('chunk')],
    ReceiptHandle: invocations(runtime.home)[0]!.event.Records[0].receiptHandle,
    VisibilityTimeout: 900,
  });
  writeFileSync(path, '');
  await runtime.idle();
  expect(deliveries(runtime.home)).toEqual(['chunk 1', 'chunk 2']);
});

test('a dead letter that cannot be handled is kept for the next run, and does not hang this one', async () => {
  const runtime = await open();
  await send(runtime, 'chunk', { act: 'exit', times: 10 });
  await runtime.close();
  expect(deliveries(runtime.home).at(-1)).toBe('dead-letter 10');
  await open({ home: runtime.home });
  expect(deliveries(runtime.home).at(-1)).toBe('dead-letter 11');
});

test('a short job does not wait for a backlog of chunks', async () => {
  const runtime = await open();
  const gates = Array.from({ length: POOL_SIZE + 3 }, scratchPath);
  for (const path of gates) await send(runtime, 'chunk', { act: 'wait', path });
  await expect.poll(() => deliveries(runtime.home), { timeout: 30_000 }).toHaveLength(POOL_SIZE);
  await send(runtime, 'intake', {});
  writeFileSync(gates[0]!, '');
  await expect.poll(() => deliveries(runtime.home), { timeout: 30_000 }).toContain('intake 1');
  for (const path of gates) writeFileSync(path, '');
  await runtime.idle();
  expect(new Set(invocations(runtime.home).map(({ threadId }) => threadId)).size).toBe(POOL_SIZE);
});

test('a function runs on the worker that has loaded it', async () => {
  const runtime = await open({ warm: [['chunk'], ['task']] });
  for (const queue of ['task', 'chunk', 'task'] as const) await send(runtime, queue, {}).then(runtime.idle);
  const [task, chunk, again] = invocations(runtime.home).map(({ threadId }) => threadId);
  expect([chunk === task, again === task]).toEqual([false, true]);
});

test('a worker has room to parse a feature of 64 MB', async () => {
  const runtime = await open();
  await send(runtime, 'chunk', { act: 'parse', size: 64 * MIB });
  await runtime.idle();
  expect(deliveries(runtime.home)).toEqual(['chunk 1']);
});

test('a handler that never yields is stopped at its timeout', async () => {
  const thread = new Thread({ script: join(dist, 'worker.js'), env: {}, log: openLog(scratchPath(), false) });
  const event = JSON.stringify({ httpMethod: 'GET', queryStringParameters: { act: 'spin' } });
  await expect(thread.invoke('api', event, 300)).rejects.toMatchObject({ code: 'FUNCTION_TIMED_OUT' });
  expect(thread.usable).toBe(false);
});

test.each([
  [null, ''],
  [{ batchItemFailures: null }, ''],
  [{ batchItemFailures: [] }, ''],
  [{ batchItemFailures: [{ itemIdentifier: 'b' }] }, 'b'],
  [{ batchItemFailures: [{ itemIdentifier: 'unknown' }] }, 'ab'],
  [{ batchItemFailures: [{ itemIdentifier: '' }] }, 'ab'],
  [{ batchItemFailures: [{ id: 'b' }] }, 'ab'],
])('the batch response %j fails "%s"', (response, failed) => {
  const batch = [{ MessageId: 'a' }, { MessageId: 'b' }] as WireMessage[];
  expect(failedMessages(response, batch).map(({ MessageId }) => MessageId)).toEqual([...failed]);
});

test('the sweep is fired every 15 minutes', () => {
  vi.useFakeTimers();
  onTestFinished(() => void vi.useRealTimers());
  const fire = vi.fn();
  startSchedules(fire);
  vi.advanceTimersByTime(31 * 60_000);
  const event = { source: 'aws.events', 'detail-type': 'Scheduled Event', detail: {} };
  expect(fire.mock.calls.filter(([name]) => name === 'sweep')).toMatchObject(Array(2).fill(['sweep', event]));
});

test('the log keeps two files of bounded size', () => {
  const path = scratchPath();
  const log = openLog(path, false, 100);
  for (let line = 0; line < 95; line++) log.write('123456789\n');
  expect([statSync(path).size, statSync(`${path}.1`).size]).toEqual([50, 100]);
});
