// The last steps of preparing a rig: flushing it and mounting the specimen, and a look before the start.

import { CellDiagram } from "./cell.js";
import { fill, fillIfChanged, h } from "./dom.js";
import { choiceField, fieldGrid, numberField, tickField } from "./rig_forms.js";
import { HandControls } from "./rig_hand.js";
import { aside, bullets, button, card } from "./widgets.js";

const CHECKLIST = [
  "Fill the reservoirs with fresh de-aired water. Boil the porous discs, and keep them under water.",
  "Close the cell, full of water, on its discs and a rigid spacer. Bleed the air from the diaphragm.",
  "Flush from the base line to the drain until no bubbles come. Bleed each transducer's block.",
  "Take the pressures off, the water first, and shut both valves. Set the volume units forward, with room to run.",
  "Zero the pressure transducers, with water standing level with the specimen.",
  "Measure and weigh the specimen. Mount it between its wet discs, trapping no air.",
  "Bolt the top down evenly, and bleed the diaphragm again.",
  "Set the settlement gauge near the start of its travel.",
];
const MOUNTING_ITEM = 5; // from its tick on, the cell holds a specimen
// Enough head to move the bubbles along, under a diaphragm that stays clear of it.
const FLUSHING = { diaphragm_kpa: "20", back_kpa: "0", base_kpa: "10", drain_valve: "open", base_valve: "open" };
const AT_REST = { diaphragm_kpa: "0", back_kpa: "0", base_kpa: "0", drain_valve: "shut", base_valve: "shut" };
const CONTENTS = [
  ["specimen", "A specimen"],
  ["empty", "No specimen"],
];
const SEATING_KPA = "10"; // what a test seats its specimen under
const VENTED_KPA = 5; // a sound transducer's zero is within this
const ticksByRig = new Map(); // outlive the screen, until the page is loaded again

function ticksOf(rig) {
  if (!ticksByRig.has(rig.file)) ticksByRig.set(rig.file, {});
  return ticksByRig.get(rig.file);
}

export function mountStep({ rig, watch, job }) {
  // It is taken to hold a specimen at every visit, as the wrong guess the other way would ruin one.
  const cell = { holds: "specimen", most_kpa: SEATING_KPA };
  const isEmpty = () => cell.holds === "empty";
  const controls = new HandControls({
    set: (settings) => watch.act("set", { settings, max_stress_kpa: isEmpty() ? null : cell.most_kpa }),
    zero: (sensor) => watch.act("jobs", { kind: "zero", sensor }),
    caution: () =>
      isEmpty()
        ? "You have said that the cell holds no specimen. What you set stays on when you leave."
        : `The specimen may bear ${cell.most_kpa} kPa. What you set stays on when you leave.`,
  });
  const diagram = new CellDiagram();
  const limit = numberField("The most it may bear (kPa)", cell, "most_kpa");
  const flush = button("Flush…", () => controls.askAll("Flush the lines", FLUSHING), { disabled: true });
  const contents = choiceField("The cell holds", cell, "holds", CONTENTS, () => {
    limit.hidden = isEmpty();
    flush.disabled = !isEmpty();
    diagram.element.classList.toggle("no-specimen", isEmpty());
  });
  const buttons = h(
    "fieldset",
    { class: "row" },
    flush,
    button("Set several…", () => controls.askAll()),
    button("Pressures off…", () => controls.askAll("Take the pressures off", AT_REST)),
  );
  const isDriven = rig.driven.length > 0;
  const hint = isDriven
    ? "Press a pressure or a valve to work it, or another gauge to zero it. To flush, say that there is no specimen."
    : "This rig is worked by hand: keep the diaphragm above the water's pressure. Press a gauge to zero it.";
  const cellCard = card("Cell", isDriven && [fieldGrid(contents, limit), buttons], diagram.element, aside(hint));

  const ticks = ticksOf(rig);
  const items = CHECKLIST.map((text, index) => h("li", {}, tickField(text, ticks, index, markMounted)));
  function markMounted() {
    if (ticks[MOUNTING_ITEM] && isEmpty()) {
      const list = contents.querySelector("select");
      list.value = "specimen";
      list.dispatchEvent(new Event("change"));
    }
  }
  function update() {
    const { view } = watch;
    const shown = view.is_live ? view : { outputs: {}, gauges: {} };
    controls.update(rig.driven, shown);
    buttons.disabled = !watch.isReady;
    cellCard.classList.toggle("stale", !view.is_live);
    diagram.update({ ...shown, readings: {}, height_mm: 1 }, watch.isReady ? controls.actions : {});
  }
  const checklist = card("Checklist", h("ol", { class: "checklist" }, items));
  // The job stands beside the cell, so that the diagram never moves from under a finger.
  job.showsSettings = true;
  const beside = h("div", { class: "stack" }, job.element, checklist);
  return { element: h("div", { class: "mount" }, cellCard, beside), update };
}

export function startStep(screen) {
  const { rig, watch } = screen;
  const findings = h("div", { class: "stack" });
  const specimen = h("div");
  const href = `#/new/${encodeURIComponent(rig.file)}`;
  const onward = h("div", {}, h("a", { class: "button primary", href }, "Set up a test on this rig"));
  function update() {
    const [passes, cautions] = readiness(rig, watch.view);
    fillIfChanged(findings, [passes, cautions], () => [bullets(passes, "passes"), bullets(cautions, "cautions")]);
    if (screen.bench?.state) fill(specimen, aside(benchSpecimen(screen.bench.state)));
  }
  return { element: card("Before you start", findings, specimen, onward), update };
}

// What is in order, and what may not be. None of it bars a start.
function readiness(rig, view) {
  const passes = [];
  const cautions = [];
  const judge = (isSound, pass, caution) => (isSound ? passes.push(pass) : cautions.push(caution));
  if (view.is_live) {
    const bad = view.channels.filter(({ quality }) => quality !== "good").map(({ name }) => name);
    judge(bad.length === 0, "Every channel reads.", `No good reading from: ${bad.join(", ")}.`);
    const lines = ["diaphragm_kpa", "back_kpa", "base_kpa"].map((line) => view.gauges[line]);
    const on = lines.filter((gauge) => gauge && Number(gauge.text) > VENTED_KPA).map(({ label }) => label);
    judge(on.length === 0, "The pressures are off.", `Still on: ${on.join(", ")}. A test takes the rig as it is.`);
    const stopped = view.at_an_end.join(", ");
    judge(stopped === "", "The gauges have room to run.", `At the end of its travel: ${stopped}.`);
  }
  const doubted = rig.calibrations.filter(({ sensor, date, is_old: isOld }) => isOld || (sensor && !date));
  const labels = doubted.map(({ label }) => label.toLowerCase()).join(", ");
  judge(doubted.length === 0, "Every sensor was calibrated within a year.", `Not calibrated within a year: ${labels}.`);
  const left = CHECKLIST.filter((_, index) => !ticksOf(rig)[index]).length;
  judge(left === 0, "The checklist is done.", `${left} of the checklist's ${CHECKLIST.length} items are not ticked.`);
  return [passes, cautions];
}

function benchSpecimen({ mounted, specimen }) {
  if (mounted !== "soil") return "The bench has no specimen in its cell. Put a fresh one in, below.";
  const state = specimen.void_ratio
    ? `void ratio ${specimen.void_ratio}`
    : `water content ${specimen.water_content_pct} %`;
  const size = `diameter ${specimen.diameter_mm} mm, height ${specimen.height_mm} mm`;
  return `The bench's specimen, for the next screen: ${size}, ${state}, specific gravity ${specimen.specific_gravity}.`;
}
