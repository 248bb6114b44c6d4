// What the browser keeps between visits: the token and the operator's name.
// A browser may forbid storage. The page then forgets at each reload, and still works.

const thisVisit = new Map();

export function remembered(key) {
  try {
    return thisVisit.get(key) ?? localStorage.getItem(key) ?? "";
  } catch {
    return "";
  }
}

export function remember(key, value) {
  thisVisit.set(key, value);
  try {
    localStorage.setItem(key, value);
  } catch {
    // It is kept for this visit only.
  }
}
