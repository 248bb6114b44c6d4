// The top of a file, with a list over each column for what it is and one for its unit.

import { h } from "./dom.js";
import { keyInWords } from "./format.js";
import { select, userText } from "./widgets.js";

const NOT_USED = "";
const UNDECIDED = "?";
const ROLE_NAMES = { dial: "Dial reading", stress: "Effective stress", step: "Step number", force: "Force or weight" };
const USUAL_ROLES = ["time", "dial", "settlement", "stress", "step", "void ratio", "pore pressure", "volume"];
const USUAL_DIVISIONS = ["0.01mm", "0.002mm", "0.001mm", "0.001in", "0.0001in"];
const CLOCK_FORMS = ["hh:mm", "mm:ss"];
const MORE_UNITS = { dial: USUAL_DIVISIONS, settlement: USUAL_DIVISIONS, time: CLOCK_FORMS, "step time": CLOCK_FORMS };
export const GAUGE_ROLES = ["dial", "settlement"];

export function roleName(role) {
  return ROLE_NAMES[role] ?? keyInWords(role);
}

// `options.column` and `options.unit` are edited in place.
export function columnsTable({ columns, rows, roles }, options, onChange) {
  const body = rows.map(([line, cells]) => {
    const own = cells.map((cell, index) => h("td", { class: isUnused(columns[index]) && "unused" }, userText(cell)));
    return h("tr", {}, h("th", { scope: "row" }, line), own);
  });
  const head = columns.length > 0 && [
    headRow("Heading", columns.map(headingCell)),
    headRow(
      "It is",
      columns.map((_, index) => h("td", {}, roleList(columns, index, roles, options, onChange))),
    ),
    headRow(
      "Unit",
      columns.map((column, index) => h("td", {}, unitList(column, index, roles, options, onChange))),
    ),
  ];
  return h("table", { class: "sheet" }, head && h("thead", {}, head), h("tbody", {}, body));
}

function isUnused(column) {
  return column?.role === null;
}

function headRow(title, cells) {
  return h("tr", {}, h("th", { scope: "row" }, title), cells);
}

function headingCell({ heading, load }, index) {
  const text = userText(heading || `Column ${index + 1}`);
  return h("th", { scope: "col" }, text, load && h("small", {}, "Load: ", userText(load)));
}

function roleList(columns, index, roles, options, onChange) {
  const column = columns[index];
  const all = Object.keys(roles);
  const ordered = new Set([...USUAL_ROLES.filter((role) => all.includes(role)), ...all]);
  if (column.role) ordered.add(column.role);
  const choices = [[NOT_USED, "Not used"], ...[...ordered].map((role) => [role, roleName(role)])];
  // Where several columns could be it, choosing it for one of them settles the matter.
  const isUndecided = column.role !== null && !column.load && rivalsOf(column, columns).length > 0;
  if (isUndecided) choices.push([UNDECIDED, `${roleName(column.role)}?`]);
  const list = select(choices, isUndecided ? UNDECIDED : (column.role ?? NOT_USED), (role) => {
    if (role === UNDECIDED) return;
    setRole(columns, column, role, options.column);
    onChange();
  });
  list.setAttribute("aria-label", `What column ${index + 1} is`);
  list.classList.toggle("taken", column.role !== null && !isUndecided);
  // The importer reads all the loads that stand side by side, or else one alone.
  list.options[0].disabled = Boolean(column.load && column.role);
  return list;
}

function rivalsOf(column, columns) {
  return columns.filter((other) => other !== column && other.role === column.role);
}

function setRole(columns, column, role, chosen) {
  for (const [name, reference] of Object.entries(chosen)) {
    if (reference === column.reference) delete chosen[name];
  }
  if (role !== NOT_USED) {
    chosen[role] = column.reference;
    return;
  }
  if (column.role === null) return;
  // Of two columns that could each be it, leaving one out means the other.
  const rivals = rivalsOf(column, columns);
  chosen[column.role] = rivals.length === 1 ? rivals[0].reference : "none";
}

function unitList({ role, unit }, index, roles, options, onChange) {
  const units = roles[role] ?? [];
  if (units.length === 0) return null;
  const chosen = options.unit[role] ?? "";
  const own = chosen === "" ? (unit ?? "Not stated") : "As in the file";
  const offered = new Set([...units, ...(MORE_UNITS[role] ?? []), chosen]);
  offered.delete("");
  const nameOf = GAUGE_ROLES.includes(role) ? gaugeUnitName : String;
  const choices = [["", own], ...[...offered].map((each) => [each, nameOf(each)])];
  const list = select(choices, chosen, (value) => {
    options.unit[role] = value;
    onChange();
  });
  list.setAttribute("aria-label", `Unit of column ${index + 1}`);
  return list;
}

export function isDivision(unit) {
  return /^[\p{Nd}.,]/u.test(unit);
}

function gaugeUnitName(unit) {
  if (!isDivision(unit)) return unit;
  const [, size, name] = unit.match(/^(.*?)\s*([a-z]*)$/i);
  return `${size} ${name || "mm"} a division`;
}
