// What every handler is wrapped in.

import middy from '@middy/core';
import type { Context, SQSBatchResponse, SQSEvent, SQSRecord } from 'aws-lambda';
import { mapConcurrently } from './concurrency.ts';
import { broken } from './errors.ts';
import { errorKeys, log, measure } from './observe.ts';
import { redeliverIn } from './store/queues.ts';
import { ENV, MAX_RECEIVES, type QueueName } from './topology.ts';

export type Handler<Event, Result> = (event: Event, context: Context) => Promise<Result>;

const logFailures = (): middy.MiddlewareObj => ({
  onError({ error, context }) {
    log.error('invocation failed', {
      function_name: context.functionName,
      request_id: context.awsRequestId,
      ...errorKeys(error),
    });
  },
});

export const lambda = <Event, Result>(handle: Handler<Event, Result>): Handler<Event, Result> =>
  middy<Event, Result>({ timeoutEarlyInMillis: 0 }).use(logFailures()).handler(handle);

/** How long a message stays hidden beyond the end of an invocation that may be killed. */
const GRACE_SECONDS = 30;

/** Handles a batch message by message, and reports those that failed. `queue` is absent for dead letters. */
export function eachMessage(
  queue: QueueName | undefined,
  handle: (message: SQSRecord, context: Context) => Promise<void>,
): Handler<SQSEvent, SQSBatchResponse> {
  return lambda(async ({ Records }: SQSEvent, context) => {
    const failed: SQSRecord[] = [];
    for (const message of Records) {
      const { messageId, receiptHandle, attributes } = message;
      // A FIFO group must not get ahead of its own failure.
      if (
        attributes.MessageGroupId &&
        failed.some((other) => other.attributes.MessageGroupId === attributes.MessageGroupId)
      ) {
        failed.push(message);
        continue;
      }
      const receives = Number(attributes.ApproximateReceiveCount);
      // The queue's own visibility is six timeouts long. Shortening it only hastens a retry, so it may fail.
      const hideFor = async (seconds: number): Promise<void> =>
        queue && redeliverIn(queue, receiptHandle, seconds).catch(() => {});
      const hiding = hideFor(Math.ceil(context.getRemainingTimeInMillis() / 1000) + GRACE_SECONDS);
      try {
        await handle(message, context);
      } catch (failure) {
        failed.push(message);
        log.error('step failed', {
          queue,
          message_id: messageId,
          request_id: context.awsRequestId,
          receives,
          ...errorKeys(failure),
        });
      }
      // If it were still under way, it could undo the shorter pause below.
      await hiding;
      if (failed.includes(message)) await hideFor(receives < MAX_RECEIVES ? retrySeconds(queue, receives) : 0);
      if (queue) measure({ Messages: 1, Retries: Number(receives > 1), StepErrors: Number(failed.includes(message)) });
    }
    return { batchItemFailures: failed.map(({ messageId }) => ({ itemIdentifier: messageId })) };
  });
}

/** Handles a batch group by group. A message that `groupOf` cannot place fails alone. */
export function eachGroup(
  queue: QueueName,
  groupOf: (message: SQSRecord) => string | undefined,
  handle: (messages: SQSRecord[]) => Promise<void>,
): Handler<SQSEvent, SQSBatchResponse> {
  return lambda(async ({ Records }: SQSEvent, context) => {
    const groups = new Map<string | undefined, SQSRecord[]>();
    for (const message of Records) {
      const name = groupOf(message);
      (groups.get(name) ?? groups.set(name, []).get(name)!).push(message);
    }
    const outcomes = await mapConcurrently([...groups], 8, async ([name, messages]) => {
      try {
        if (name === undefined) throw broken('UNKNOWN_MESSAGE', `The message does not belong on the ${queue} queue.`);
        await handle(messages);
        return [];
      } catch (failure) {
        log.error('step failed', { queue, request_id: context.awsRequestId, ...errorKeys(failure) });
        return messages;
      }
    });
    const failed = outcomes.flat();
    const retried = Records.filter(({ attributes }) => Number(attributes.ApproximateReceiveCount) > 1);
    measure({ Messages: Records.length, Retries: retried.length, StepErrors: failed.length });
    return { batchItemFailures: failed.map(({ messageId }) => ({ itemIdentifier: messageId })) };
  });
}

/** A receiver of webhooks may be down for an hour. */
const WEBHOOK_RETRY_SECONDS = [10, 120, 900, 3600];

/** On AWS a fault may take minutes to pass. On a laptop someone is waiting for the answer. */
function retrySeconds(queue: QueueName | undefined, receives: number): number {
  if (process.env[ENV.stage] === 'local') return queue === 'webhook' ? receives : receives - 1;
  return queue === 'webhook' ? WEBHOOK_RETRY_SECONDS[receives - 1]! : 4 ** receives;
}
