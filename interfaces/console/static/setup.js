// The Set-up screen: a form that writes a test file, checked as it is typed, and the start of its run.

import { get, post } from "./api.js";
import { ask, bullets, button, card, cells, fill, h, labelled, save, table, toast, words } from "./dom.js";
import { field, markProblems, placed, select, stageEditor } from "./fields.js";
import { duration, figures, fixed, spoken, typedNumber } from "./format.js";

const EXAMPLE = "Example: ";
const FIRST_TEMPLATE = `${EXAMPLE}test.toml`;
const CHECK_AFTER_MS = 400;
let draft = null; // outlives the screen, so that a look at a running test loses nothing

const pairs = (names) => names.map((name) => [name, name]);

// An example lends its stages. Its specimen must not end up in a real test's results unnoticed.
async function template(name) {
  const test = { sample: {}, sampling: {}, ...(await get(`tests/${encodeURIComponent(name)}`)) };
  return name.startsWith(EXAMPLE) && !draft.simulated ? { ...test, sample: {}, specimen: {} } : test;
}

export async function setupScreen(about) {
  const [specs, files] = await Promise.all([get("form"), get("files")]);
  if (!draft) {
    const own = files.rigs.filter((name) => !name.startsWith(EXAMPLE));
    const rig = own.length > 1 ? "" : files.rigs[0]; // which of several holds the specimen is never assumed
    const soil = files.soils.includes("soil.toml") ? "soil.toml" : `${EXAMPLE}soil.toml`;
    draft = { name: "", simulated: !own.length, rig, soil, speed: "300", template: FIRST_TEMPLATE };
  }
  draft.test ??= await template(FIRST_TEMPLATE);
  const [form, verdict] = [h("div", { class: "stack" }), h("div", { class: "stack", "aria-live": "polite" })];
  const startButton = h(
    "button",
    { type: "button", class: "primary", disabled: true, onclick: confirmStart },
    "Start the test…",
  );
  const saveFile = async () =>
    save(new Blob([(await post("check", order())).text]), `${draft.name || "test"}.toml`);
  const side = card(
    "Plan and checks",
    verdict,
    h("div", { class: "row end" }, button("Save the test file", saveFile), startButton),
  );
  let [timer, checked, turn] = [0, null, 0];

  const order = () => ({
    name: draft.name.trim(),
    test: draft.test,
    rig: draft.rig,
    ...(draft.simulated && { soil: draft.soil, speed: Number(draft.speed) }),
  });

  function changed() {
    startButton.disabled = true;
    turn++;
    clearTimeout(timer);
    timer = setTimeout(check, CHECK_AFTER_MS);
  }

  async function check() {
    const mine = turn;
    const reply = await post("check", order()).catch((error) => ({
      problems: [{ place: "", message: error.message }],
      warnings: [],
    }));
    if (mine !== turn) return;
    checked = reply;
    markProblems(form, checked.problems);
    fill(verdict, problemList(form, checked.problems), planView(checked));
    startButton.disabled = checked.problems.length > 0;
  }

  function confirmStart() {
    const [asked, { specimen, stages }] = [structuredClone(order()), draft.test];
    const where = draft.simulated
      ? "on the simulator. No instrument is touched."
      : `on the rig of ${draft.rig}. The specimen must be mounted and the lines full of water: pressure goes on at once.`;
    const highest = Math.max(0, ...stages.map((stage) => typedNumber(String(stage.stress_kpa ?? "")) || 0));
    const facts = `${specimen.diameter_mm} mm across, ${specimen.height_mm} mm high, void ratio ${fixed(checked.plan.soil.void_ratio, 3)}; ${stages.length} stages, up to ${highest} kPa.`;
    ask({
      title: "Start this test?",
      body: [
        h("p", {}, words(asked.name), ` runs ${where}`),
        h("p", {}, facts),
        bullets(checked.warnings, "cautions"),
      ],
      verb: draft.simulated ? "Start the simulation" : "Start on the rig",
      danger: !draft.simulated,
      work: async () => {
        await post("runs", asked);
        draft = null;
        location.hash = `#/run/${encodeURIComponent(asked.name)}/live`;
      },
    });
  }

  function drawForm() {
    const set = (key, redraw) => (value) => ((draft[key] = value), redraw ? drawForm() : changed());
    const section = (name) =>
      h(
        "div",
        { class: "fields" },
        specs[name].map((spec) => field(spec, draft.test[name], name, changed)),
      );
    const name = h("input", {
      name: "name",
      value: draft.name,
      dir: "auto",
      autocomplete: "off",
      oninput: () => set("name")(name.value),
    });
    const load = (chosen) =>
      template(chosen).then(
        (test) => ((draft.template = chosen), set("test", true)(test)),
        (error) => toast(error.message, "bad"),
      );
    const runOn = async (where) => {
      draft.simulated = where === "simulator";
      const lent =
        draft.template.startsWith(EXAMPLE) && (await get(`tests/${encodeURIComponent(draft.template)}`));
      for (const part of lent ? ["sample", "specimen"] : []) {
        const own = Object.entries(draft.test[part]).filter(([key, value]) => value !== lent[part]?.[key]);
        draft.test[part] = draft.simulated && !own.length ? { ...lent[part] } : Object.fromEntries(own);
      }
      drawForm();
    };
    const speeds = ["1", "60", "300", "1000", "3000"].map((speed) => [
      speed,
      speed === "1" ? "Real time" : `${speed} times`,
    ]);
    const run = [
      placed("name", "Name of the run", name),
      labelled("Start from", select(pairs(files.tests), draft.template, load)),
      labelled(
        "Run on",
        select(
          [
            ["rig", "The rig"],
            ["simulator", "The simulator"],
          ],
          draft.simulated ? "simulator" : "rig",
          runOn,
        ),
      ),
      placed("rig", "Rig file", select([["", "Choose…"], ...pairs(files.rigs)], draft.rig, set("rig"))),
      draft.simulated && [
        labelled("Soil file", select(pairs(files.soils), draft.soil, set("soil"))),
        labelled("Speed", select(speeds, draft.speed, set("speed"))),
      ],
    ];
    const hint = (text) => h("p", { class: "aside" }, text);
    const whole = (place, ...parts) => h("div", { "data-place": place }, parts, h("em", {}));
    fill(
      form,
      card(
        "New test",
        h("div", { class: "fields" }, run),
        hint(["The run and its test file are kept in ", words(about.folder), "."]),
      ),
      card(
        "Specimen",
        whole("specimen", section("specimen")),
        hint(
          "The initial void ratio comes from the first that is given: void ratio, dry mass, wet mass with water content, or water content alone.",
        ),
      ),
      card(
        "Stages",
        hint("Every stress is effective. A blank takes the default shown in grey."),
        whole("stages", stageEditor(specs.stages, draft.test.stages, changed)),
      ),
      card("Sample, for the report", section("sample")),
      card(
        "Readings and limits",
        whole("sampling", section("sampling")),
        h(
          "div",
          { class: "fields" },
          specs.test.map((spec) => field(spec, draft.test, "", changed)),
        ),
      ),
    );
    changed();
  }

  drawForm();
  return h("div", { class: "setup" }, form, side);
}

function problemList(form, problems) {
  const lines = problems.map(({ place, message }) => {
    const element = [...form.querySelectorAll("[data-place]")].find((one) => one.dataset.place === place);
    if (!element) return place ? `${place}: ${message}` : message;
    const stage = place.match(/^stages (\d+)/)?.[1];
    const label =
      element.querySelector(":scope > span")?.textContent ?? spoken(place.replace("stages ", "stage "));
    const go = () => (
      element.scrollIntoView({ block: "center" }),
      element.querySelector("input, select")?.focus({ preventScroll: true })
    );
    return [
      h(
        "button",
        { type: "button", class: "link", onclick: go },
        stage && !label.startsWith("Stage") ? `Stage ${stage}, ${label}` : label,
      ),
      `: ${message}`,
    ];
  });
  return bullets(lines, "problems");
}

function planView({ plan, warnings }) {
  if (!plan)
    return h("p", { class: "aside" }, "The plan appears once the specimen and the stages are sound.");
  const fact = (name, value, note) =>
    h("div", {}, h("dt", {}, name), h("dd", {}, value), h("dd", { class: "note" }, note));
  const rough = (seconds) =>
    seconds < 3 * 3600
      ? duration(seconds)
      : seconds < 3 * 86400
        ? `${Math.round(seconds / 3600)} h`
        : `${figures(seconds / 86400, 2)} days`;
  const { duration_s: time, travel_mm: travel } = plan;
  const rows = plan.stages.map((stage) =>
    h("tr", {}, cells(`${stage.number}. ${stage.title}`, rough(stage.duration_s.expected))),
  );
  return [
    h(
      "dl",
      { class: "tiles" },
      fact("Duration", rough(time.expected), `${rough(time.low)} to ${rough(time.high)}`),
      fact(
        "Settlement",
        `${figures(travel.expected, 2)} mm`,
        `${figures(travel.low, 2)} to ${figures(travel.high, 2)} mm`,
      ),
      fact("Void ratio", fixed(plan.soil.void_ratio, 3), "at the start"),
    ),
    bullets(warnings, "cautions"),
    bullets(
      plan.checks.filter(({ verdict }) => verdict === "yes").map(({ message }) => message),
      "passes",
    ),
    h("details", {}, h("summary", {}, "Expected time of each stage"), table(["Stage", "About"], rows)),
  ];
}
