// Work that is under way on a free rig: what it says and asks, and then its result.

import { fillIfChanged, h } from "./dom.js";
import { aside, bullets, button, card, confirmFirst, labelled, table, toast } from "./widgets.js";

const KEEP_OPEN = "Keep this screen open. Left for a few minutes, this stops and takes its own pressures off.";

export class JobPanel {
  showsSettings = false; // a change by hand that went well is of no interest on another step
  #watch;
  #onKept;
  #title = h("h2");
  #log = h("div", { role: "log" });
  #question = h("div", { role: "alert" });
  #outcome = h("div", { class: "stack", role: "status" });
  #buttons = h("div", { class: "row" });
  #shownId = null;
  element = card(null, this.#title, this.#log, this.#question, this.#outcome, this.#buttons);

  constructor(watch, onKept) {
    this.#watch = watch;
    this.#onKept = onKept;
    this.element.classList.add("job");
    this.element.hidden = true;
  }

  // The hand controls that a person is asked to work, for a simulated bench.
  get asked() {
    const { job } = this.#watch.view;
    if (job?.question?.kind === "work") return [{ ...job.question, done: () => this.#answer(job) }];
    return job?.turning ?? [];
  }

  update() {
    const { job } = this.#watch.view;
    const isSet = job?.kind === "set" && job.is_over && job.problems.length === 0;
    this.element.hidden = !job || (isSet && !(this.showsSettings && this.#watch.view.is_live));
    this.element.classList.toggle("quiet", isSet);
    if (!job) return;
    this.#title.textContent = job.title;
    fillIfChanged(this.#log, job.messages, () => job.messages.map((message) => h("p", {}, message)));
    const questionKey = [job.question?.id, job.turning];
    fillIfChanged(this.#question, questionKey, () => this.#asking(job));
    fillIfChanged(this.#outcome, [job.id, job.is_over, job.saved], () => outcome(job));
    fillIfChanged(this.#buttons, [job.id, job.is_over, job.is_stopping, job.saved], () => this.#actions(job));
    if (job.id !== this.#shownId && job.kind !== "set") this.element.scrollIntoView({ block: "nearest" });
    this.#shownId = job.id;
  }

  #act(job, action, body) {
    return this.#watch.act(`jobs/${job.id}/${action}`, body);
  }

  #answer(job, text = "") {
    return this.#act(job, "answer", { question: job.question.id, text });
  }

  #asking(job) {
    const { question, turning } = job;
    if (question?.kind === "reference") return this.#reference(job);
    if (!question && turning.length === 0) return null;
    const knobs = `${turning.map(({ text }) => text).join("\n")}\nThis goes on once it reads so.`;
    const verb = question?.kind === "confirm" ? "That is so" : "Done, continue";
    return h(
      "div",
      { class: "notice ask" },
      h("p", {}, h("strong", {}, "Your turn."), " ", question?.text ?? knobs),
      question && button(verb, () => this.#answer(job), { class: "primary" }),
    );
  }

  #reference(job) {
    const take = button("Take this point", () => this.#answer(job, input.value), { class: "primary" });
    const input = h("input", { autocomplete: "off", onkeydown: (event) => event.key === "Enter" && take.click() });
    queueMicrotask(() => input.focus({ preventScroll: true }));
    const more = job.question.subject !== "load" && [
      button("Undo the last", () => this.#answer(job, "undo")),
      button("Finish", () => this.#answer(job, "done")),
    ];
    return h(
      "div",
      { class: "stack" },
      h("div", { class: "entry" }, labelled(job.question.text, input), take),
      h("div", { class: "row" }, more),
    );
  }

  #actions(job) {
    const stop = () => this.#act(job, "stop");
    if (!job.is_over) {
      const text = job.is_stopping ? "Stop waiting" : "Stop";
      return [button(text, stop, { class: "risky" }), job.kind !== "set" && aside(KEEP_OPEN)];
    }
    if (job.kind === "set" && job.problems.length === 0) return null;
    if (!job.findings || job.saved) return button("Close", stop);
    return [button("Keep this calibration", () => this.#keep(job), { class: "primary" }), button("Discard", stop)];
  }

  async #keep(job) {
    const doubts = job.findings.flatMap((finding) => finding.doubts);
    const work = async () => {
      const { told } = await this.#act(job, "keep", { despite_doubts: doubts.length > 0 });
      toast(told);
      await this.#onKept();
    };
    if (doubts.length === 0) {
      await work();
      return;
    }
    const body = bullets(doubts, "problems");
    confirmFirst({ title: "Keep a result that is in doubt?", body, verb: "Keep it", danger: true, work });
  }
}

function outcome(job) {
  const isTight = job.leaks?.doubts.length === 0;
  return [
    bullets(job.problems, "problems"),
    job.findings?.map(result),
    job.leaks && result(job.leaks),
    isTight && bullets(["Every part is tight."], "passes"),
    job.saved && bullets([job.saved], "passes"),
  ];
}

function result({ summary, headings, rows, notes, doubts }) {
  const row = ({ cells, is_bad: isBad }) =>
    h("tr", { class: isBad && "bad" }, cells.map((cell) => h("td", {}, cell)));
  return [
    h("p", {}, summary),
    rows.length > 0 && table(headings, rows.map(row)),
    bullets(notes, "cautions"),
    bullets(doubts, "problems"),
  ];
}
