// Building the page. Text only ever enters it as text nodes, so nothing that a user typed can become markup.

const SVG_NAMESPACE = "http://www.w3.org/2000/svg";

// An HTML element. Children may be nested in lists. A child or an attribute that is null or false is left
// out, so `isNew && h("b", {}, "new")` is a child that is only sometimes there.
export function h(tag, attributes = {}, ...children) {
  return build(document.createElement(tag), attributes, children);
}

export function svg(tag, attributes = {}, ...children) {
  return build(document.createElementNS(SVG_NAMESPACE, tag), attributes, children);
}

function build(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (value == null || value === false) continue;
    if (name.startsWith("on")) element.addEventListener(name.slice("on".length), value);
    else element.setAttribute(name, value === true ? "" : value);
  }
  element.append(...present(children));
  return element;
}

function present(children) {
  return children.flat(Infinity).filter((child) => child || child === 0);
}

export function fill(element, ...children) {
  element.replaceChildren(...present(children));
}

const lastKeys = new WeakMap();

// Rebuilds only when `key` has changed, so that a button is not swapped from under a finger.
export function fillIfChanged(element, key, makeChildren) {
  const text = JSON.stringify(key);
  if (lastKeys.get(element) === text) return;
  lastKeys.set(element, text);
  fill(element, makeChildren());
}
