// Searching the finished tests, and comparing those that are ticked.

import { get } from "./api.js";
import { Chart } from "./chart.js";
import { bullets, card, cells, fill, h, labelled, table, toast, words } from "./dom.js";
import { CV_NAMES, K_NAMES, figures, fixed } from "./format.js";
import { pill } from "./runs.js";

const MOST_COMPARED = 6;
const STRESS = { label: "Effective stress (kPa)", scale: "log" };

export function testsScreen() {
  const [list, comparison, ticked] = [h("div", { class: "tests" }), h("div", {}), new Set()];
  const search = latest(list, () => get(`tests?words=${encodeURIComponent(find.value)}`), showFound);
  const compare = latest(
    comparison,
    async () => (ticked.size ? get(`compare?${[...ticked].map((id) => `id=${encodeURIComponent(id)}`).join("&")}`) : { tests: [] }),
    ({ tests }) => tests.length > 0 && compared(tests, () => (ticked.clear(), compare(), search())),
  );
  const find = h("input", { type: "search", class: "find", maxlength: 500, placeholder: "Project, borehole, rig, date…", "aria-label": "Search", oninput: search });

  function tick(event, id) {
    if (event.target.checked && ticked.size >= MOST_COMPARED) {
      event.target.checked = false;
      return toast(`Compare at most ${MOST_COMPARED} tests at a time.`);
    }
    ticked[event.target.checked ? "add" : "delete"](id);
    compare();
  }

  function showFound({ runs, more }) {
    if (!runs.length) return h("p", { class: "aside" }, "No finished test matches.");
    const row = (run) => {
      const box = h("input", { type: "checkbox", checked: ticked.has(run.id), onchange: (event) => tick(event, run.id) });
      const about = h("small", {}, words(run.project), run.project && ", ", words(run.rig), `, ${day(run)}`);
      const marks = [run.simulated && pill("simulated"), " ", run.status === "aborted" && pill("aborted")];
      const { casagrande, work } = run.preconsolidation_kpa ?? {};
      const name = h("label", {}, box, h("span", {}, h("strong", {}, words(title(run))), " ", marks, about));
      return h("tr", {}, cells(name, fixed(run.depth_m, 2), figures(run.cc), figures(run.cr, 2), figures(casagrande), figures(work)));
    };
    const headings = ["Tick to compare", "Depth (m)", "Cc", "Cr", ["σ′p (kPa)", h("small", {}, "Casagrande")], ["σ′p (kPa)", h("small", {}, "work")]];
    return [table(headings, runs.map(row)), more && h("p", { class: "aside" }, "There are more. Add a word.")];
  }

  search();
  const top = h("div", { class: "title" }, h("h1", {}, "Finished tests"), find);
  return { element: h("div", { class: "stack" }, top, card(null, list), comparison) };
}

// Shows only the answer to the last question, in whatever order the answers come.
function latest(element, ask, show) {
  let turn = 0;
  return async () => {
    const mine = ++turn;
    const content = await ask().then(show, (error) => bullets(error.problems, "problems"));
    if (mine === turn) fill(element, content);
  };
}

const day = (run) => new Date(1000 * run.started_unix_s).toLocaleDateString("en-GB", { day: "numeric", month: "short", year: "numeric" });
const title = (run) => `${[run.location, run.specimen].filter(Boolean).join(" ")} (${run.folder})`;
const legend = (test) => `${title(test)}${test.simulated ? ", simulated" : ""}`;
const method = { cv: "log_time", k: "inverse" };

function compared(tests, clear) {
  // A fit may withhold its k, and the plot should not open empty while another method has one.
  const known = (key) => tests.some(({ results }) => results.increments.some((step) => step.k_m_per_s[key]));
  method.k = [method.k, "constant_head", "inverse", "dissipation"].find(known) ?? method.k;
  const series = (points) => tests.map((test, colour) => ({ name: legend(test), colour, dots: 3, ...points(test.results) }));
  const steps = (x, y) =>
    series(({ increments }) => {
      const loads = increments.filter((step) => step.complete && step.direction === "loading");
      return { x: loads.map(x), y: loads.map(y) };
    });
  const empty = "None of these tests has a value by this method.";
  const stress = (step) => step.stress_kpa;
  const plots = [
    plot("Compression curve", () => ({ x: STRESS, y: { label: "Void ratio" }, series: series(({ curve }) => ({ x: curve.points?.stress_kpa ?? [], y: curve.points?.void_ratio ?? [] })) })),
    plot("mv on loading", () => ({ x: STRESS, y: { label: "mv (m²/MN)", scale: "log" }, series: steps(stress, (step) => step.mv_m2_per_mn) })),
    plot("Cv on loading", () => ({ empty, x: STRESS, y: { label: "Cv (m²/year)", scale: "log" }, series: steps(stress, (step) => step.cv_m2_per_year[method.cv]) }), "cv", CV_NAMES),
    plot("Permeability on loading", () => ({ empty, x: { label: "k (m/s)", scale: "log" }, y: { label: "Void ratio" }, series: steps((step) => step.k_m_per_s[method.k], (step) => step.void_ratio) }), "k", K_NAMES),
  ];
  const top = h("div", { class: "title" }, h("h2", {}, "Comparison"), h("button", { type: "button", onclick: clear }, "Clear"));
  const radial = tests.filter(({ results }) => results.specimen.drainage.startsWith("radial"));
  const horizontal = radial.map((test) => [words(title(test)), " drained radially, so its Cv and k are horizontal."]);
  return card(null, top, bullets(horizontal, "cautions"), h("div", { class: "comparison" }, plots), tests.map(warnings));
}

function plot(heading, make, key, methods) {
  const chart = new Chart(heading);
  chart.draw(make());
  const choose = (event) => ((method[key] = event.target.value), chart.draw(make()));
  const options = key && Object.entries(methods).map(([value, text]) => h("option", { value, selected: value === method[key] }, text));
  return h("div", {}, chart.element, key && labelled("Method", h("select", { onchange: choose }, options)));
}

function warnings(test) {
  const { warnings: own, curve, increments } = test.results;
  const ofSteps = increments.flatMap((step) => step.warnings.map((text) => `${figures(step.stress_kpa)} kPa: ${text}`));
  const all = [...own, ...curve.warnings, ...ofSteps];
  const heading = h("summary", {}, words(title(test)), `: ${all.length} ${all.length > 1 ? "warnings" : "warning"} to read before trusting these figures`);
  return all.length > 0 && h("details", {}, heading, bullets(all, "cautions"));
}
