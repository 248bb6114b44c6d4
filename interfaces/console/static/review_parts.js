// What the cards of the Review screen share.

import { Follower } from "./api.js";
import { h } from "./dom.js";
import { cellContent } from "./results.js";

const LONGEST_REASON = 2000;

export function reasonInput() {
  return h("input", { maxlength: LONGEST_REASON, dir: "auto" });
}

// The reason is cleared once it has been recorded, unless another has been typed meanwhile.
export async function actWithReason(run, action, details, input) {
  const reason = input.value;
  await run.act(action, { reason, ...details });
  if (input.value === reason) input.value = "";
}

// For a button of a chooser.
export function labelOverValue(label, cell, isReported = false) {
  return [label, h("b", {}, cellContent(cell), isReported && h("span", { class: "tag" }, "reported"))];
}

// A change that is being tried. The server says what it would give, and nothing is recorded until it is sent.
export class Trial {
  proposal = null;
  answer = null; // the server's latest, which may be for an earlier proposal
  #recordedOver = null; // once it is in the record: the results that it was tried on
  #subject = "";
  #path = null;
  #answeredPath = null;
  #answers;

  constructor(onAnswer) {
    this.#answers = new Follower((answer, path) => {
      if (this.proposal === null || !this.#isAlike(path)) return;
      this.answer = answer;
      this.#answeredPath = path;
      onAnswer();
    });
  }

  get pending() {
    return this.proposal !== null && this.#recordedOver === null;
  }

  get awaited() {
    return this.proposal !== null && this.#answeredPath !== this.#path;
  }

  get canBeRecorded() {
    return this.pending && !this.awaited && !this.answer.refusal;
  }

  // `subject` is the start of its address, which says what is being changed, and `query` the rest.
  propose(proposal, subject, query) {
    this.proposal = proposal;
    this.#recordedOver = null;
    this.#subject = subject;
    this.#path = `${subject}${new URLSearchParams(query)}`;
    this.ask();
  }

  // Again too, in case the last question was lost. Each has a version of its own, as a path may come back.
  ask() {
    if (this.awaited) this.#answers.follow(this.#path, performance.now());
  }

  // It stays on show, though no longer pending, until the results have it too.
  async record(results, send) {
    const { proposal } = this;
    await send();
    if (this.proposal === proposal) this.#recordedOver = results;
  }

  hasArrivedIn(results, run) {
    return this.#recordedOver !== null && results !== this.#recordedOver && !run.status.results.updating;
  }

  drop() {
    this.proposal = null;
    this.answer = null;
    this.#recordedOver = null;
    this.#answeredPath = null;
  }

  #isAlike(path) {
    return path.startsWith(this.#subject);
  }
}
