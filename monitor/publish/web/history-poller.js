// A release's history. It is asked for when the release's standing changes, and every few seconds besides.

import { ask } from "./api.js";
import { queryOf } from "./route.js";

const EVERY = 8_000;

export class HistoryPoller {
  /** `history` once it has come, and `historyProblem` while it cannot be had. */
  detail = {};

  #changed;
  #seen = null;
  #asked = 0;
  #busy = false;

  constructor(changed) {
    this.#changed = changed;
  }

  async follow(release) {
    const state = JSON.stringify([release.verdict, release.advice, release.state, release.open_faults]);
    if (this.#busy || (state === this.#seen && Math.abs(Date.now() - this.#asked) < EVERY)) return;
    this.#busy = true;
    this.#seen = state;
    this.#asked = Date.now();
    const answer = await ask(queryOf(release), "history");
    this.detail = answer.problem ? { ...this.detail, historyProblem: answer.problem } : { history: answer };
    this.#busy = false;
    this.#changed();
  }
}
