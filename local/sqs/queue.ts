// One queue. Messages are stored; who is reading them is not, so after a restart they are all visible again.
import { randomUUID } from 'node:crypto';
import { EventEmitter } from 'node:events';
import { MAX_RECEIVES } from '../../layers/topology.ts';
import { type Change, type Database, del, put } from '../database.ts';
import { serial } from '../serial.ts';
import type { Draft, Message, Received } from './message.ts';

const DEDUPLICATION_MS = 5 * 60_000;
const LONGEST_PAUSE_MS = 10_000;

export type Sent = Pick<Message, 'id' | 'sequence' | 'sentAt'>;

interface Entry {
  message: Message;
  visibleAt: number;
  /** Of the latest receive. */
  receipt?: string;
  parked?: boolean;
}

/** Emits `change` whenever a receive may find more than before. */
export class Queue extends EventEmitter<{ change: [] }> {
  readonly name: string;
  readonly fifo: boolean;
  readonly visibilitySeconds: number;
  readonly deadLetters: Queue | undefined;
  readonly #database: Database;
  readonly #entries = new Map<string, Entry>();
  readonly #inOrder = serial();
  #sequence = 0;
  #alarm: NodeJS.Timeout | undefined;

  constructor(database: Database, name: string, visibilitySeconds: number, deadLetters?: Queue) {
    super();
    this.setMaxListeners(0);
    this.#database = database;
    this.name = name;
    this.fifo = name.endsWith('.fifo');
    this.visibilitySeconds = visibilitySeconds;
    this.deadLetters = deadLetters;
  }

  async load(): Promise<void> {
    for await (const [, message] of this.#database.scan<Message>(`message/${this.name}/`)) this.#admit(message);
  }

  /** `alongside` is stored with the message or not at all. */
  send(draft: Draft, delaySeconds = 0, alongside: Change[] = []): Promise<Sent> {
    return this.#inOrder(async () => {
      const now = Date.now();
      const seenKey = this.fifo ? `seen/${this.name}/${draft.deduplicationId}` : undefined;
      const earlier = seenKey && (await this.#database.get<Sent>(seenKey));
      if (earlier && earlier.sentAt + DEDUPLICATION_MS > now) return earlier;

      const sent = { id: randomUUID(), sequence: this.#nextSequence(), sentAt: now };
      const message = { ...draft, ...sent, receives: 0, ...(delaySeconds && { notBefore: now + delaySeconds * 1000 }) };
      await this.#store(message, seenKey ? [...alongside, put(seenKey, sent)] : alongside);
      return sent;
    });
  }

  receive(max: number, visibilitySeconds = this.visibilitySeconds): Promise<Received[]> {
    return this.#inOrder(async () => {
      const now = Date.now();
      const received: Received[] = [];
      for (const entry of this.#available(now)) {
        const { message } = entry;
        if (this.deadLetters && message.receives >= MAX_RECEIVES) {
          await this.deadLetters.#adopt(message, del(this.#key(message)));
          this.#entries.delete(message.id);
          continue;
        }
        // Only the receives before this one are stored: the one that a kill cuts short is not the message's fault.
        if (message.receives > 0) await this.#database.write([put(this.#key(message), message)]);
        const receipt = `${message.id}.${randomUUID()}`;
        entry.message = { ...message, receives: message.receives + 1, firstReceivedAt: message.firstReceivedAt ?? now };
        Object.assign(entry, { receipt, visibleAt: now + visibilitySeconds * 1000, parked: false });
        if (received.push({ ...entry.message, receipt }) === max) break;
      }
      return received;
    });
  }

  /** A receipt that a later receive has replaced deletes nothing, which SQS allows for. */
  delete(receipt: string): Promise<void> {
    return this.#inOrder(async () => {
      const message = this.#held(receipt)?.message;
      if (!message) return;
      await this.#database.write([del(this.#key(message))]);
      this.#entries.delete(message.id);
      this.emit('change');
    });
  }

  /** False if the receipt holds no message in flight. */
  changeVisibility(receipt: string, seconds: number): boolean {
    const entry = this.#held(receipt);
    if (!entry || entry.visibleAt <= Date.now()) return false;
    entry.visibleAt = Date.now() + seconds * 1000;
    this.emit('change');
    return true;
  }

  /** Cuts a long visibility timeout short. A short one is the pause that the reader has asked for. */
  release(receipt: string, seconds: number): void {
    const hiddenFor = (this.#held(receipt)?.visibleAt ?? 0) - Date.now();
    if (hiddenFor > LONGEST_PAUSE_MS) this.changeVisibility(receipt, seconds);
  }

  /** Hides a message for the whole visibility timeout, during which `isDrained` overlooks it. */
  async park(receipt: string): Promise<void> {
    const entry = this.#held(receipt);
    if (!entry) return;
    Object.assign(entry, { visibleAt: Date.now() + this.visibilitySeconds * 1000, parked: true });
    await this.#database.write([put(this.#key(entry.message), entry.message)]);
  }

  isDrained(): boolean {
    const parkedGroups = new Set<string | undefined>();
    for (const { message, parked } of this.#entries.values()) {
      if (parked && this.fifo) parkedGroups.add(message.group);
      if (!parked && !parkedGroups.has(message.group)) return false;
    }
    return true;
  }

  count(): { visible: number; inFlight: number; delayed: number } {
    const now = Date.now();
    const counts = { visible: 0, inFlight: 0, delayed: 0 };
    for (const { visibleAt, receipt } of this.#entries.values()) {
      counts[visibleAt <= now ? 'visible' : receipt ? 'inFlight' : 'delayed']++;
    }
    return counts;
  }

  forgetDeduplicationIds(now: number): Promise<void> {
    return this.#inOrder(async () => {
      const stale: Change[] = [];
      for await (const [key, { sentAt }] of this.#database.scan<Sent>(`seen/${this.name}/`)) {
        if (sentAt + DEDUPLICATION_MS <= now) stale.push(del(key));
      }
      await this.#database.write(stale);
    });
  }

  /** Oldest first. A reader who comes to the end is woken when the next hidden message shows. */
  *#available(now: number): Generator<Entry> {
    const busyGroups = new Set<string | undefined>();
    let next = Infinity;
    for (const entry of this.#entries.values()) {
      const { group } = entry.message;
      if (entry.visibleAt <= now && !busyGroups.has(group)) yield entry;
      else if (this.fifo) busyGroups.add(group);
      if (entry.visibleAt > now) next = Math.min(next, entry.visibleAt);
    }
    clearTimeout(this.#alarm);
    if (next < Infinity) this.#alarm = setTimeout(() => this.emit('change'), next - now).unref();
  }

  #adopt(message: Message, removal: Change): Promise<void> {
    return this.#inOrder(() => this.#store({ ...message, sequence: this.#nextSequence() }, [removal]));
  }

  async #store(message: Message, alongside: Change[]): Promise<void> {
    await this.#database.write([...alongside, put(this.#key(message), message)]);
    this.#admit(message);
    this.emit('change');
  }

  #admit(message: Message): void {
    this.#entries.set(message.id, { message, visibleAt: message.notBefore ?? 0 });
    this.#sequence = message.sequence;
  }

  #held(receipt: string): Entry | undefined {
    const entry = this.#entries.get(receipt.split('.')[0]!);
    return entry?.receipt === receipt ? entry : undefined;
  }

  #nextSequence(): number {
    return Math.max(this.#sequence + 1, Date.now() * 1000);
  }

  #key({ sequence }: Message): string {
    return `message/${this.name}/${String(sequence).padStart(20, '0')}`;
  }
}
