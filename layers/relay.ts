// Lets one long pass be made in legs, each in an invocation of its own. A leg starts the pass afresh, and each of its
// loops skips to where the last leg left it.
import { deserialize, serialize } from 'node:v8';

export type Baton = Record<string, unknown>;

const LEAST_WORK_MS = 2 * 60_000;

/** As text for a baton, with what JSON cannot hold: maps, sets, bigints, infinities and lists with gaps. */
export const packState = (state: unknown): string => serialize(state).toString('base64');
export const unpackState = <State>(packed: string): State => deserialize(Buffer.from(packed, 'base64'));

export class LegEnded extends Error {
  readonly baton: Baton;

  constructor(baton: Baton) {
    super('The leg has ended.');
    this.baton = baton;
  }
}

/** What one leg may do. It ends with whichever runs out first. */
interface Share {
  readonly bytes: number;
  until: number;
  spent: number;
}

export class Relay {
  readonly #baton: Baton;
  readonly #states = new Map<string, () => unknown>();
  #share: Share;
  #outer: Relay | undefined;

  /** Without arguments, its one leg never ends. */
  constructor(baton: Baton = {}, legBytes = Infinity, legMs = Infinity) {
    this.#baton = baton;
    this.#share = { bytes: legBytes, until: Date.now() + legMs, spent: 0 };
  }

  get legBytes(): number {
    return this.#share.bytes;
  }

  /** The time at which the leg should end. */
  get until(): number {
    return this.#share.until;
  }

  /** For work whose every leg must first prepare at length: it then has this long at least. */
  prolong(milliseconds = LEAST_WORK_MS): void {
    this.#share.until = Math.max(this.#share.until, Date.now() + milliseconds);
  }

  saved<State>(name: string): State | undefined {
    return this.#baton[name] as State | undefined;
  }

  /** Has `state`, as JSON, handed to the next leg. Returns what the last one handed over under that name. */
  keep<State>(name: string, state: () => State): State | undefined {
    this.#states.set(name, state);
    return this.saved(name);
  }

  /** Like `keep`, for a state that JSON cannot hold. */
  keepExactly<State>(name: string, state: () => State): State | undefined {
    const saved = this.keep(name, () => packState(state()));
    return saved === undefined ? undefined : unpackState(saved);
  }

  /** A relay for a part of the work. What it was handed is dropped if that was about another `subject`. */
  within(name: string, subject: string | number = ''): Relay {
    const saved = this.keep(name, (): { subject: string | number; baton: Baton } => ({ subject, baton: inner.#now() }));
    const inner = new Relay(saved?.subject === subject ? saved.baton : {});
    inner.#share = this.#share;
    inner.#outer = this;
    return inner;
  }

  /** Once `work` is done, later legs get its result and skip it. */
  async once<Result>(name: string, work: (relay: Relay) => Promise<Result>): Promise<Result> {
    const done = this.saved<{ isDone?: true; result: Result }>(name);
    if (done?.isDone) return done.result;
    const result = await work(this.within(name));
    this.keep(name, () => ({ isDone: true, result }));
    return result;
  }

  /** Counts work, and says whether the leg has done its share. For loops that must tidy up before they call `end`. */
  isSpentBy(bytes: number): boolean {
    const share = this.#share;
    share.spent += bytes;
    return share.spent >= share.bytes || Date.now() >= share.until;
  }

  /** Call it after progress, where everything that is kept is consistent. It throws `LegEnded` once the leg has done its share. */
  spend(bytes: number): void {
    if (this.isSpentBy(bytes)) this.end();
  }

  end(): never {
    if (this.#outer) return this.#outer.end();
    // A copy, since reads that are still under way may change the states.
    throw new LegEnded(JSON.parse(JSON.stringify(this.#now())));
  }

  #now(): Baton {
    return { ...this.#baton, ...Object.fromEntries([...this.#states].map(([name, state]) => [name, state()])) };
  }
}
