// The Review screen: the table of results, each construction on its data, the overrides, and the downloads.

import { file } from "./api.js";
import { Chart } from "./chart.js";
import { constructionView } from "./construction.js";
import { bullets, button, card, cells, chooser, h, refill, save, table, toast, words } from "./dom.js";
import { CV_NAMES, NONE, figures, fixed, moment, sentence } from "./format.js";
import { follower } from "./run.js";

const DOWNLOADS = { pdf: "Report, PDF", html: "Report, HTML", xlsx: "Excel", csv: "CSV", ags: "AGS" };
const CURVE_NAMES = {
  cc: "Cc",
  cr: "Cr",
  ck: "Ck",
  casagrande: "σ′p, Casagrande",
  work: "σ′p, work",
  pacheco_silva: "σ′p, Pacheco Silva",
  bilogarithmic: "σ′p, bilogarithmic",
};
const METHODS = Object.keys(CV_NAMES).filter((key) => key !== "direct");

export function reviewScreen(run) {
  const [construction, curve] = [constructionView(run), curveView()];
  const [summary, methods, cautions, overrides] = [1, 2, 3, 4].map(() => h("div", {}));
  const [updating, stepTitle] = [h("span", { class: "aside", role: "status" }), h("h2", {})];
  const stepCard = h("section", { class: "card" }, stepTitle, methods, construction.element, cautions);
  const fetchFile = (kind) => async () => {
    const { blob, name, remarks } = await file(`${run.path}/download/${kind}`);
    save(blob, name);
    if (remarks) toast(remarks, "long");
  };
  const downloads = Object.entries(DOWNLOADS).map(([kind, text]) =>
    button(text, fetchFile(kind), { class: kind === "pdf" && "primary" }),
  );
  const top = h(
    "div",
    { class: "title" },
    h("h2", {}, "Results ", updating),
    h("div", { class: "row", role: "group", "aria-label": "Download" }, downloads),
  );
  const element = h(
    "div",
    { class: "stack" },
    h("section", { class: "card" }, top, summary),
    stepCard,
    curve.element,
    overrides,
  );
  let [number, method] = [1, "log_time"];
  let [step, stepPath] = [null, ""];
  const follow = follower((entry, path) => (([step, stepPath] = [entry, path]), update()));

  function update() {
    const { results, status } = run;
    updating.textContent =
      status.results.error ?? (status.results.updating ? "being worked out…" : run.over ? "" : "so far");
    stepCard.hidden = !results?.increments.length;
    curve.element.hidden = !results?.curve.points.void_ratio.length;
    if (!results) return;
    refill(summary, [run.version, number], () => [
      resultsTable(results, number, (chosen) => ((number = chosen), update())),
      bullets(
        [...results.warnings, ...results.constant_rate.flatMap(({ warnings }) => warnings)],
        "cautions",
      ),
    ]);
    refill(overrides, run.version, () => overrideTable(results));
    curve.update(results.curve, run.version);
    if (stepCard.hidden) return;
    const path = `${run.path}/increments/${number}`;
    follow(path, run.version);
    stepCard.inert = stepPath !== path; // a pick must never land on a step other than the one drawn
    if (stepCard.inert) return;
    stepTitle.textContent = `Step ${number}: ${fixed(step.stress_from_kpa, 0)} to ${step.stress_kpa} kPa${step.complete ? "" : ", under way"}`;
    refill(
      methods,
      [step.cv_m2_per_year, method, METHODS.map((key) => step.constructions[key]?.overridden)],
      () => {
        const choices = METHODS.map((key) => [
          key,
          [
            CV_NAMES[key],
            h("b", {}, figures(step.cv_m2_per_year[key]), step.constructions[key]?.overridden && " ✎"),
          ],
        ]);
        return chooser("Method", choices, method, (chosen) => ((method = chosen), update()));
      },
    );
    refill(cautions, step.warnings, () => bullets(step.warnings, "cautions"));
    construction.show(step, number, method);
  }
  return { element, update };
}

const picks = (results) => results.operator_actions.filter(({ action }) => action === "pick");

function resultsTable(results, number, choose) {
  if (!results.increments.length) return h("p", { class: "aside" }, "No load step has started to drain.");
  const heading = (name, unit) => [name, h("small", {}, unit)];
  const rows = results.increments.map((step, index) => {
    const given = (text, key) => (text === NONE ? h("span", { title: step.notes[key] }, NONE) : text);
    const moved = (key) =>
      picks(results).findLast((pick) => pick.increment === index + 1 && pick.method === key)?.pick_s != null;
    const cv = (key) => [
      given(figures(step.cv_m2_per_year[key]), key),
      moved(key) && h("span", { title: "Overridden" }, " ✎"),
    ];
    const k = (key) => given(figures(step.k_m_per_s[key]), key);
    const name = h("button", { type: "button", class: "link", "aria-label": `Step ${index + 1}` }, index + 1);
    const standing = !step.complete
      ? "under way"
      : step.warnings.length > 0 && h("span", { class: "doubt" }, `${step.warnings.length} to read`);
    return h(
      "tr",
      { class: "choice", "aria-current": index + 1 === number && "true", onclick: () => choose(index + 1) },
      cells(
        name,
        step.stress_kpa,
        given(fixed(step.void_ratio, 3), "void_ratio"),
        given(figures(step.mv_m2_per_mn), "mv_m2_per_mn"),
      ),
      cells(cv("direct"), cv("log_time"), cv("root_time"), k("constant_head"), k("inverse"), standing),
    );
  });
  const cvs = ["direct", "log time", "root time"].map((name) => heading(`Cv, ${name}`, "m²/year"));
  const ks = ["constant head", "fitted"].map((name) => heading(`k, ${name}`, "m/s"));
  return table(
    ["Step", heading("σ′", "kPa"), "Void ratio", heading("mv", "m²/MN"), ...cvs, ...ks, "Warnings"],
    rows,
  );
}

function overrideTable(results) {
  const rows = picks(results).map(({ unix_s, by, increment, method, pick_s, reason }) => {
    const pick = pick_s == null ? "automatic again" : `${figures(pick_s / 60)} min`;
    return h(
      "tr",
      {},
      cells(
        `Step ${increment}, ${CV_NAMES[method].toLowerCase()}`,
        pick,
        moment(unix_s),
        words(by),
        words(reason),
      ),
    );
  });
  return rows.length > 0 && card("Overrides", table(["Pick", "Moved to", "When", "By", "Reason"], rows));
}

function curveView() {
  const chart = new Chart("Compression curve", "tall");
  const [choices, remarks] = [h("div", {}), h("div", {})];
  let chosen = "cc";
  let drawn = "";
  function update(curve, version) {
    if (drawn === `${version} ${chosen}`) return;
    drawn = `${version} ${chosen}`;
    const value = (key) =>
      key in curve
        ? figures(curve[key])
        : curve.preconsolidation_kpa[key]
          ? `${figures(curve.preconsolidation_kpa[key])} kPa`
          : NONE;
    const named = Object.entries(CURVE_NAMES).map(([key, name]) => [key, [name, h("b", {}, value(key))]]);
    choices.replaceChildren(
      chooser("Construction", named, chosen, (key) => ((chosen = key), update(curve, version))),
    );
    const made = curve.constructions[chosen];
    chart.caption.textContent = made?.title ?? CURVE_NAMES[chosen];
    chart.draw(made ? curveDrawing(made) : plainCurve(curve.points));
    const said = [
      made
        ? made.remark && sentence(made.remark)
        : sentence(`No ${CURVE_NAMES[chosen]}: ${curve.notes[chosen]}`),
      ...curve.warnings,
    ].filter(Boolean);
    refill(remarks, said, () => bullets(said, "cautions"));
  }
  return { element: card("Compression curve", choices, chart.element, remarks), update };
}

const plainCurve = (points) => ({
  x: { label: "Effective stress (kPa)", scale: "log" },
  y: { label: "Void ratio" },
  series: [{ x: points.stress_kpa, y: points.void_ratio, dots: 3.5 }],
});

const curveDrawing = ({ x_axis, y_axis, series, lines, points, pick }) => ({
  x: x_axis,
  y: y_axis,
  series: [
    ...lines.map((line, index) => ({ ...line, colour: 2 + (index % 5), guide: true })),
    { name: "Test", ...series, dots: 3.5 },
  ],
  marks: points,
  handle: pick && { ...pick, text: `${pick.name} = ${figures(pick.x)} kPa` },
});
