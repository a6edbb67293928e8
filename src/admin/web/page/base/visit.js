// A stay at one address: asks its view's questions, and asks them again to keep it current.

import {ask} from "./daemon.js";

const PATIENCE_MS = 35000;
// Of the six connections that a browser opens, some must stay free for stats.json.
const AT_ONCE = 3;
// The history has one reading thread, of which a page takes about a tenth at most.
const REST_FACTOR = 10, LEAST_REST_MS = 2000, MOST_REST_MS = 60000;
const ADVICE_REST_MS = 20000; // it costs far more than the rest, and changes slowly

export class Visit {
  answers = {};
  #controller = new AbortController();

  // `questions()` gives {key: [route, terms]}. Lists of requests stay while `isHeld()`.
  constructor(questions, isHeld, onAnswer) {
    Object.assign(this, {questions, isHeld, onAnswer});
    this.loaded = this.#round();
  }

  async #answer(key, [route, terms]) {
    const {signal} = this.#controller, old = this.answers[key];
    if (route === "advice" && performance.now() - old?.cameAt < ADVICE_REST_MS) return;
    const answer = await ask(`history/${route}`, terms, PATIENCE_MS, signal);
    // When contact is lost, the last figures are worth more than an error in every card.
    const isLost = answer.error && !answer.status;
    if (signal.aborted || old && (isLost || route === "requests" && this.isHeld())) return;
    this.answers[key] = {...answer, cameAt: performance.now()};
    this.onAnswer();
  }

  async #answerAll(waiting) {
    for (const [key] of waiting) this.answers[key] ??= undefined;
    await Promise.all(Array.from({length: AT_ONCE}, async () => {
      while (waiting.length && !this.#controller.signal.aborted)
        await this.#answer(...waiting.shift());
    }));
  }

  async #round() {
    if (this.#controller.signal.aborted) return;
    const began = performance.now(), isFirst = !Object.keys(this.answers).length;
    if (isFirst || !document.hidden)
      await this.#answerAll(Object.entries(this.questions()));
    const rest = REST_FACTOR * (performance.now() - began);
    setTimeout(() => this.#round(), Math.min(Math.max(rest, LEAST_REST_MS), MOST_REST_MS));
  }

  end() {
    this.#controller.abort();
  }
}
