// The Rig screen.

import { h } from "./dom.js";

export async function openRigScreen() {
  return { element: h("div") };
}
