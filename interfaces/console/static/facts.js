// The Specimen screen.

import { h } from "./dom.js";

export class FactsScreen {
  element = h("div");

  update() {}
}
