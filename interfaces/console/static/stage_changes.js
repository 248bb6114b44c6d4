// Editing the stages of a running test: first the editor, then what will change, and only then the change.

import { get, post } from "./api.js";
import { h } from "./dom.js";
import { markProblems, stageNumberOf } from "./fields.js";
import { keyInWords } from "./format.js";
import { StageEditor } from "./stage_editor.js";
import { aside, confirmFirst, DoubtfulFigures, labelled, pill, UNCONFIRMED, userText } from "./widgets.js";

export async function editStages(run) {
  const [form, coming] = await Promise.all([get("form"), get(`${run.path}/stages`)]);
  const firstNumber = run.status.stages.length - coming.stages.length + 1;
  showEditor(run, form, { ...coming, firstNumber });
}

// `coming.stages` is edited in place, so that going back loses nothing.
function showEditor(run, form, coming) {
  const editor = new StageEditor(form, coming.stages, { firstNumber: coming.firstNumber });
  async function work() {
    const body = { stages: coming.stages, seen_event: coming.last_event };
    try {
      const preview = await post(`${run.path}/stages/changes`, body);
      if (preview.changes.length === 0) throw new Error("Nothing has been changed yet.");
      showChanges(run, form, coming, preview);
    } catch (error) {
      const fields = error.fields ?? [];
      markProblems(editor.element, fields);
      if (fields.length > 0) error.problems = fields.map((field) => numberedProblem(field, coming.firstNumber));
      throw error;
    }
  }
  const hint = aside("The test goes on while you edit. You will see what changes before it does.");
  const body = [hint, editor.element];
  confirmFirst({ title: "The stages to come", body, verb: "Show the changes", wide: true, work });
}

function showChanges(run, form, coming, preview) {
  const doubts = new DoubtfulFigures();
  doubts.show(preview.doubts.map((doubt) => numberedProblem(doubt, coming.firstNumber)));
  const reason = h("input", { dir: "auto", autocomplete: "off" });
  async function work() {
    if (preview.doubts.length > 0 && !doubts.confirmed) throw new Error(UNCONFIRMED);
    await run.act("plan", {
      stages: coming.stages,
      seen_event: coming.last_event,
      yes: doubts.confirmed,
      reason: reason.value,
    });
  }
  const rows = preview.changes.map((change) => changeRow(change, form.stages[change.type]));
  confirmFirst({
    title: "What will change",
    body: [
      h("ol", { class: "changes", "aria-label": "Changes" }, rows),
      aside("The other stages stay as they are."),
      doubts.element,
      labelled("Reason, for the log", reason),
    ],
    verb: "Use these stages",
    work,
    backTo: () => showEditor(run, form, coming),
  });
}

function changeRow(change, specs) {
  const settings = change.settings.map(({ key, before, after }) => {
    const spec = specs.find((each) => each.key === key) ?? { label: keyInWords(key) };
    const label = spec.unit ? `${spec.label} (${spec.unit})` : spec.label;
    return h("small", {}, `${label}: `, before && ["from ", userText(before), " to "], h("b", {}, userText(after)));
  });
  const place = change.kind === "moved" && h("small", {}, `It becomes stage ${change.number}.`);
  const name = `Stage ${change.number_before ?? change.number}: ${change.title}`;
  return h("li", {}, pill(change.kind), h("div", {}, name, settings, place));
}

function numberedProblem({ place, message }, firstNumber) {
  const number = stageNumberOf(place);
  return number ? `Stage ${firstNumber + Number(number) - 1}: ${message}` : message;
}
