// The Import screen.

import { h } from "./dom.js";

export async function openImportScreen() {
  return { element: h("div") };
}
