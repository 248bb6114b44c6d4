// Requests to the page's server, with the token if there is one.

import { remembered } from "./storage.js";

const TIMEOUT_MS = 8000;
export const NEEDS_TOKEN = 401;
export const NO_ANSWER = 0;

// `code` is the HTTP status. `fields` places the problems in a form, when the server can.
// With `doubts`, they are only figures that look like typing mistakes.
class RequestError extends Error {
  constructor(code, problems, fields = [], doubts = false) {
    super(problems.join("\n"));
    this.code = code;
    this.problems = problems;
    this.fields = fields;
    this.doubts = doubts;
  }
}

async function request(path, options = {}) {
  const headers = { ...options.headers };
  const token = remembered("token");
  if (token) headers.authorization = `Bearer ${token}`;

  let reply;
  try {
    reply = await fetch(`api/${path}`, { ...options, headers });
  } catch {
    let problem = "The console does not answer.";
    if (options.method === "POST") {
      problem += " Check the log before you try again: the request may have arrived.";
    }
    throw new RequestError(NO_ANSWER, [problem]);
  }
  if (reply.ok) return reply;

  const body = await reply.json().catch(() => ({}));
  const problems = body.problems ?? [`The console failed (error ${reply.status}).`];
  throw new RequestError(reply.status, problems, body.fields, body.doubts);
}

export async function get(path, timeoutMs = TIMEOUT_MS) {
  const reply = await request(path, { signal: AbortSignal.timeout(timeoutMs) });
  return reply.json();
}

export async function post(path, body = {}) {
  const headers = { "content-type": "application/json" };
  const reply = await request(path, { method: "POST", headers, body: JSON.stringify(body) });
  return reply.json();
}

// A file, or a piece of one, as it travels in a request's JSON.
export function base64Of(blob) {
  return new Promise((resolve, reject) => {
    const reader = new FileReader();
    reader.onload = () => resolve(reader.result.slice(reader.result.lastIndexOf(",") + 1));
    reader.onerror = () => reject(new Error("The file cannot be read. If it has changed, choose it again."));
    reader.readAsDataURL(blob);
  });
}

export async function getFile(path) {
  const reply = await request(path);
  const [, encodedName] = reply.headers.get("content-disposition").split("''");
  return {
    blob: await reply.blob(),
    name: decodeURIComponent(encodedName),
    remarks: decodeURIComponent(reply.headers.get("rowe-remarks")),
  };
}

// Calls `work` now and then every so often, never two at once. Returns how to stop it.
export function repeat(work, periodMs) {
  let timer;
  let stopped = false;
  async function turn() {
    try {
      await work();
    } finally {
      if (!stopped) timer = setTimeout(turn, periodMs);
    }
  }
  turn();
  return () => {
    stopped = true;
    clearTimeout(timer);
  };
}

// Fetches a path again whenever it or its version changes, and hands each answer to `show`.
// One request is out at a time, and the last one asked for is never dropped.
export class Follower {
  #show;
  #wanted = null;
  #shownKey = null;
  #busy = false;

  constructor(show) {
    this.#show = show;
  }

  async follow(path, version) {
    this.#wanted = { path, key: `${path} ${version}` };
    if (this.#busy) return;
    this.#busy = true;
    try {
      await this.#catchUp();
    } finally {
      this.#busy = false;
    }
  }

  async #catchUp() {
    while (this.#wanted.key !== this.#shownKey) {
      const { path, key } = this.#wanted;
      const answer = await get(path).catch(() => undefined);
      if (answer === undefined) return; // the next call tries again
      this.#shownKey = key;
      this.#show(answer, path);
    }
  }
}
