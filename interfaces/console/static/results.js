// Results as the server describes them, in interfaces/presentation. Their text arrives formatted.

import { h } from "./dom.js";
import { ABSENT } from "./format.js";
import { table, userText } from "./widgets.js";

// A Cell: its text, why it is missing, and whether a person set it.
export function cellContent(cell) {
  if (!cell.known) return cell.text && h("span", { title: cell.note }, ABSENT);
  if (cell.by_hand) return [cell.text, h("span", { class: "hand-mark", title: "Set by hand" }, " ✎")];
  return cell.text;
}

// A ResultTable. `firstCell(content, index)` can wrap the start of each row in a control,
// and `rowAttributes(index)` gives the attributes of the row.
export function resultTable(
  { columns },
  { firstCell = (content) => content, rowAttributes = () => ({}) } = {},
) {
  const headings = columns.map(({ label, unit }) => [label, unit && h("small", {}, unit)]);
  const rows = columns[0].cells.map((_, index) => {
    const cells = columns.map((column, place) => {
      let content = cellContent(column.cells[index]);
      if (column.words) content = userText(content);
      if (place === 0) content = firstCell(content, index);
      return h("td", { "data-key": column.key }, content);
    });
    return h("tr", rowAttributes(index), cells);
  });
  return table(headings, rows);
}

// A Tile or a Fact, for a <dl>: a value under its label, with any note beneath.
export function tile({ label, cell, note }) {
  return h("div", {}, h("dt", {}, label), h("dd", {}, cellContent(cell)), h("dd", { class: "note" }, note));
}
