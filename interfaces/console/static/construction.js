// One Cv construction on its readings, with a pick that can be dragged, typed, recorded and taken back.

import { Chart } from "./chart.js";
import { bullets, button, fill, h, labelled } from "./dom.js";
import { CV_NAMES, figures, sentence, typedNumber } from "./format.js";
import { LOG_TIME, ORDINATES, ROOT_TIME, minutes } from "./plots.js";

const M2_PER_YEAR_IN_MM2_PER_S = 31.5576;

export function constructionView(run) {
  const chart = new Chart("Construction", "tall");
  const [figure, remarks] = [h("dl", { class: "pick-figures" }), h("div", { class: "remarks" })];
  const time = h("input", {
    inputmode: "decimal",
    oninput: () => propose(60 * typedNumber(time.value), true),
  });
  const reason = h("input", { maxlength: 2000, dir: "auto" });
  const record = button("Record this pick", () => send(proposedS), { class: "primary" });
  const discard = h("button", { type: "button", onclick: () => propose(null) }, "Discard");
  const automatic = button("Back to automatic", () => send(null));
  const form = h(
    "fieldset",
    { class: "stack" },
    labelled("Time of the pick (min)", time),
    labelled("Reason", reason),
    h("div", { class: "row" }, record, discard, automatic),
  );
  const element = h(
    "div",
    { class: "construction" },
    chart.element,
    h("div", { class: "stack" }, figure, form, remarks),
  );
  let [step, number, method] = [null, 0, ""];
  let proposedS = null;
  let sent = false; // the proposal is recorded, and is shown until the results have it too

  function propose(timeS, typed = false) {
    proposedS = timeS > 0 ? Number(timeS.toPrecision(typed ? 12 : 4)) : null;
    sent = false;
    draw(typed);
  }

  async function send(timeS) {
    await run.act("pick", { increment: number, method, time_s: timeS, reason: reason.value });
    [proposedS, sent, reason.value] = [timeS, true, ""];
    draw();
  }

  function draw(typed = document.activeElement === time) {
    const made = step.constructions[method];
    const timeS = proposedS ?? made?.pick.time_s;
    const move = run.controllable && ((inMinutes) => propose(Math.max(60 * inMinutes, 0.1)));
    chart.caption.textContent = made?.title ?? CV_NAMES[method];
    chart.draw(made ? drawing(step, made, timeS, move) : bare(step, method));
    if (!typed) time.value = timeS ? Number((timeS / 60).toPrecision(4)) : "";
    const cvAt = (atS) =>
      made?.drainage_path_mm && atS
        ? (M2_PER_YEAR_IN_MM2_PER_S * made.time_factor * made.drainage_path_mm ** 2) / atS
        : null;
    const pending = proposedS != null && !sent;
    const standing = pending
      ? "Not recorded yet"
      : made?.overridden || proposedS
        ? "Overridden"
        : made
          ? "Automatic"
          : "No pick";
    fill(
      figure,
      h(
        "div",
        { class: pending && "pending" },
        h("dt", {}, "Cv (m²/year)"),
        h("dd", { id: "picked-cv" }, figures(proposedS ? cvAt(proposedS) : step.cv_m2_per_year[method])),
        h("dd", { class: "note" }, standing),
      ),
      (proposedS || made?.overridden) &&
        made?.automatic_time_s &&
        h(
          "div",
          {},
          h("dt", {}, "Automatic"),
          h("dd", {}, figures(cvAt(made.automatic_time_s))),
          h("dd", { class: "note" }, `at ${figures(made.automatic_time_s / 60)} min`),
        ),
    );
    [record.hidden, discard.hidden, automatic.hidden] = [!pending, !pending, pending || !made?.overridden];
    fill(
      remarks,
      made
        ? explanation(made, move)
        : bullets([`No automatic pick: ${step.notes[method]}. You can type a time of your own.`], "cautions"),
    );
  }

  return {
    element,
    show(newStep, newNumber, newMethod) {
      if (newStep === step && newMethod === method && form.disabled === !run.controllable && !sent) return;
      const made = newStep.constructions[newMethod];
      const arrived = sent && (proposedS == null ? !made?.overridden : made?.pick.time_s === proposedS);
      const another = newNumber !== number || newMethod !== method;
      if (arrived || another) [proposedS, sent] = [null, false];
      [step, number, method, form.disabled] = [newStep, newNumber, newMethod, !run.controllable];
      draw(another ? false : undefined);
    },
  };
}

const explanation = (made, movable) => [
  made.drainage_path_mm &&
    h(
      "p",
      { class: "aside" },
      `Cv = ${figures(made.time_factor)} × (${figures(made.drainage_path_mm, 4)} mm)² / ${made.pick.name}`,
    ),
  movable &&
    h(
      "p",
      { class: "aside" },
      "Drag the orange line to move the pick. The automatic one stays in the record.",
    ),
  made.remark && h("p", { class: "aside" }, sentence(made.remark)),
];

const readings = (step, signal) => ({
  name: "Readings",
  x: minutes(step.series.time_s),
  y: step.series[signal],
  line: false,
  dots: 2.2,
});

function bare(step, method) {
  const signal =
    method === "pore_pressure"
      ? "excess_pore_kpa"
      : step.signal === "volume"
        ? "outflow_mm3"
        : "settlement_mm";
  const x = method.endsWith("root_time") ? ROOT_TIME : LOG_TIME;
  return {
    x,
    y: ORDINATES[signal],
    series: [readings(step, signal)],
    empty: "This step has no such readings.",
  };
}

function drawing(step, made, timeS, move) {
  const spanS = [Math.min(made.span_s[0], timeS), Math.max(made.span_s[1], timeS)];
  const power = {
    ...ROOT_TIME,
    exponent: made.exponent,
    ...(made.exponent !== 0.5 && { label: `Time (min, to the power ${made.exponent})` }),
  };
  const lines = made.lines.map(({ name, time_s, value }, index) => ({
    name,
    x: minutes(time_s),
    y: value,
    colour: 2 + (index % 5),
    guide: true,
  }));
  const value = timeS === made.pick.time_s ? made.pick.value : readingAt(step.series, made.signal, timeS);
  return {
    x: { ...(made.axis === "log" ? LOG_TIME : power), domain: minutes(spanS) },
    y: ORDINATES[made.signal],
    series: [...lines, readings(step, made.signal)],
    marks: made.points.map(({ name, time_s, value }) => ({ name, x: time_s / 60, y: value })),
    handle: {
      name: made.pick.name,
      text: `${made.pick.name} = ${figures(timeS / 60)} min`,
      x: timeS / 60,
      y: value,
      move,
    },
  };
}

function readingAt(series, signal, timeS) {
  const points = series.time_s
    .map((t, index) => [t, series[signal][index]])
    .filter(([, value]) => value != null);
  const after = points.findIndex(([t]) => t >= timeS);
  if (after <= 0) return points.at(after)?.[1] ?? 0;
  const [[t0, v0], [t1, v1]] = points.slice(after - 1);
  return v0 + ((v1 - v0) * (timeS - t0)) / (t1 - t0);
}
