// One question to the monitor, asked again and again, and whether its last answer is still current.

import { ask } from "./api.js";

const EVERY = 3_000;
const GRACE = 10_000;
// A large fleet is asked for less often: the pause is this many times as long as the answer took.
const REST = 4;
const LONGEST_REST = 30_000;

// The clock may also be set back.
const since = (time) => Math.abs(Date.now() - time);

export class Poller {
  /** The last answer, or null before the first. */
  releases = null;
  /** When it was asked for, in milliseconds. It is as old as that: the computer may have slept since. */
  asOf = 0;
  /** Whether the monitor wants a token. */
  locked = false;

  #query;
  #lastQuery = null;
  #changed;
  #failure = null;
  #asked = null;
  #answered = 0;
  #rest = EVERY;

  /** `query()` gives the question, which may change. */
  constructor(query, changed) {
    this.#query = query;
    this.#changed = changed;
  }

  /** Whether the last answer may be taken for the present. */
  get current() {
    return !this.#failure && since(this.asOf) < 1.5 * this.#rest + GRACE;
  }

  /** What is wrong with the monitor, in words, or null. A request that hangs counts too. */
  get problem() {
    const slow = !this.current && this.#asked !== null && since(this.#asked) > EVERY;
    return this.#failure ?? (slow ? "The monitor is slow to answer." : null);
  }

  /** Whether it is time to ask again. */
  get due() {
    const rested = since(this.#answered) > (this.current ? this.#rest : EVERY);
    return !this.locked && (rested || this.#query() !== this.#lastQuery);
  }

  async refresh() {
    if (this.#asked !== null) return;
    this.#asked = Date.now();
    this.#lastQuery = this.#query();
    const { releases, problem = null, locked = false } = await ask(this.#lastQuery);
    if (releases) {
      this.releases = releases;
      this.asOf = this.#asked;
      this.#rest = Math.min(Math.max(EVERY, REST * since(this.#asked)), LONGEST_REST);
    }
    this.locked = locked;
    this.#failure = problem;
    this.#answered = Date.now();
    this.#asked = null;
    this.#changed();
  }
}
