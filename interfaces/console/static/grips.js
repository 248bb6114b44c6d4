// What a user takes hold of on a chart. Each grip is moved by the pointer or by the arrow keys.
// They are kept from one drawing to the next, so that the focus and a finger stay on them.

import { h } from "./dom.js";
import { clamp } from "./scales.js";

const ARROWS = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] };
const ARROW_STEP_PX = 2;
const SHIFT_ARROW_STEP_PX = 10;
const LEVEL_INSET_PX = 44; // from the left edge, clear of the label there

// A grip is {name, kind, x, y, text, onMove({x, y})}, in the units of the axes. Its kind is:
// "point", which moves freely; "level", which has no x; "time", which moves along x, and stands the plot's height;
// or "reading", which has `onArrow(steps, extend)` in place of `onMove`.
export class Grips {
  element = h("div", { class: "grips" });
  dragging = false;
  #frame = null;
  #shown = new Map(); // by name: {grip, element}
  #onRelease;

  constructor(onRelease) {
    this.#onRelease = onRelease;
  }

  show(grips, frame) {
    this.#frame = frame;
    for (const [name, { element }] of this.#shown) {
      if (grips.some((grip) => grip.name === name)) continue;
      element.remove();
      this.#shown.delete(name);
      this.dragging = false;
    }
    for (const grip of grips) {
      const entry = this.#shown.get(grip.name) ?? this.#add(grip);
      entry.grip = grip;
      this.#place(entry);
    }
  }

  #add(grip) {
    const entry = { grip };
    entry.element = h("div", {
      class: `grip ${grip.kind}`,
      role: "slider",
      tabindex: 0,
      title: grip.name,
      "aria-label": grip.name,
      onkeydown: (event) => this.#onKey(event, entry.grip),
      onpointerdown: (event) => this.#onPress(event, entry),
    });
    this.#shown.set(grip.name, entry);
    this.element.append(entry.element);
    return entry;
  }

  #pixels(grip) {
    const { x, y, left, right, top, bottom } = this.#frame;
    const xPx = grip.kind === "level" ? left + LEVEL_INSET_PX : clamp(x.toPx(grip.x), left, right);
    return { x: xPx, y: grip.kind === "time" ? top : clamp(y.toPx(grip.y), top, bottom) };
  }

  #place({ grip, element }) {
    const { x, y } = this.#pixels(grip);
    element.style.left = `${x}px`;
    element.style.top = `${y}px`;
    if (grip.kind === "time") element.style.height = `${this.#frame.bottom - y}px`;
    element.setAttribute("aria-valuenow", grip.kind === "level" ? grip.y : grip.x);
    element.setAttribute("aria-valuetext", grip.text);
  }

  // A coordinate that has not moved on the screen keeps its value, even if that lies off the plot.
  #move(grip, from, by) {
    const { x, y } = this.#frame;
    grip.onMove({ x: by.x ? x.toValue(from.x + by.x) : grip.x, y: by.y ? y.toValue(from.y + by.y) : grip.y });
  }

  #onKey(event, grip) {
    if (!(event.key in ARROWS)) return;
    event.preventDefault();
    const [across, down] = ARROWS[event.key];
    if (grip.kind === "reading") {
      grip.onArrow(across - down, event.shiftKey);
      return;
    }
    const stepPx = event.shiftKey ? SHIFT_ARROW_STEP_PX : ARROW_STEP_PX;
    const by = grip.kind === "time" ? { x: across - down, y: 0 } : { x: across, y: down };
    if (grip.kind === "level" && !by.y) return;
    this.#move(grip, this.#pixels(grip), { x: by.x * stepPx, y: by.y * stepPx });
  }

  #onPress(press, { grip, element }) {
    if (!grip.onMove || press.button !== 0) return;
    press.stopPropagation();
    const from = this.#pixels(grip);
    const follow = (event) => {
      const by = { x: event.clientX - press.clientX, y: event.clientY - press.clientY };
      if (by.x || by.y) this.#move(grip, from, by);
    };
    const release = () => {
      element.removeEventListener("pointermove", follow);
      this.dragging = false;
      this.#onRelease();
    };
    element.setPointerCapture(press.pointerId);
    element.addEventListener("pointermove", follow);
    element.addEventListener("lostpointercapture", release, { once: true });
    this.dragging = true;
  }
}
