// The stage under way: what it is doing, how far it has got, and when it should end.

import { button, h, refill } from "./dom.js";
import { duration, moment, percent, spoken } from "./format.js";

export function stagePanel(run) {
  const [words, times, hold, strip] = [
    h("div", {}),
    h("dl", { class: "times" }),
    h("div", {}),
    h("ol", { class: "strip" }),
  ];
  const element = h("section", { class: "card stage" }, words, times, hold, strip);
  const update = () => {
    const { stage, stages, status } = run.status;
    const doing = status === "running" ? stage?.step : status;
    refill(words, [stage?.id, doing, stages.length], () => heading(run.status, doing));
    const facts = stage && !run.over ? stageFacts(run) : { "Test time": duration(run.status.time_s) };
    refill(times, facts, () =>
      Object.entries(facts).map(([name, value]) => h("div", {}, h("dt", {}, name), h("dd", {}, value))),
    );
    refill(
      hold,
      [status, run.controllable],
      () => status === "running" && button("Hold", () => run.act("hold"), { disabled: !run.controllable }),
    );
    refill(strip, [stages, stage?.id], () =>
      stages.map((one) => segment(one, one.id === stage?.id && !run.over)),
    );
    const bar = strip.querySelector("[aria-current] i");
    if (bar) bar.style.width = `${100 * (stage.progress ?? 0)}%`;
  };
  return { element, update };
}

function heading({ stage, stages, status }, doing) {
  if (!stage || ["complete", "aborted"].includes(status)) {
    return [h("small", {}, `${stages.length} stages`), h("h1", {}, `Test ${status}`)];
  }
  return [
    h("small", {}, `Stage ${stage.number} of ${stages.length}`),
    h("h1", {}, stage.title, " ", h("span", {}, spoken(doing))),
  ];
}

function stageFacts({ status: { stage, status, speed }, stale }) {
  const facts = { "In this stage": duration(stage.elapsed_s) };
  if (stage.progress != null) facts.Progress = percent(stage.progress);
  if (status !== "running" || stale) return facts;
  if (stage.remaining_s == null) return { ...facts, "Forecast end": "not known" };
  const left = stage.remaining_s < 1 ? "any moment" : `in ${duration(stage.remaining_s)}`;
  // A time of day means nothing in a simulation that is hurried.
  const at = speed === 1 ? `${moment(Date.now() / 1000 + stage.remaining_s)}, ` : "";
  return { ...facts, "Forecast end": at + left };
}

const segment = ({ title, ended_s: endedS }, current) =>
  h(
    "li",
    { class: endedS != null && "done", "aria-current": current && "step", title, "aria-label": title },
    h("i", {}),
  );
