// Requests to the console's server, with the token if there is one.

const PATIENCE_MS = 8000;

// A browser may forbid storage. The console then forgets at each reload, and still works.
const memory = new Map();
export function remembered(key) {
  try {
    return memory.get(key) ?? localStorage.getItem(key) ?? "";
  } catch {
    return "";
  }
}
export function remember(key, value) {
  memory.set(key, value);
  try {
    localStorage.setItem(key, value);
  } catch {
    // kept in memory
  }
}

class Refusal extends Error {
  constructor(code, problems) {
    super(problems.join("\n"));
    Object.assign(this, { code, problems });
  }
}

async function request(path, options = {}) {
  const headers = { ...options.headers };
  if (remembered("token")) headers.authorization = `Bearer ${remembered("token")}`;
  let reply;
  try {
    reply = await fetch(`api/${path}`, { ...options, headers });
  } catch {
    const doubt = options.method ? " Check the log before you try again: the request may have arrived." : "";
    throw new Refusal(0, [`The console does not answer.${doubt}`]);
  }
  if (reply.ok) return reply;
  const body = await reply.json().catch(() => ({}));
  throw new Refusal(reply.status, body.problems ?? [`The console failed (error ${reply.status}).`]);
}

export const get = async (path) => (await request(path, { signal: AbortSignal.timeout(PATIENCE_MS) })).json();

export async function post(path, body = {}) {
  const options = {
    method: "POST",
    headers: { "content-type": "application/json" },
    body: JSON.stringify(body),
  };
  return (await request(path, options)).json();
}

export async function file(path) {
  const reply = await request(path);
  const name = decodeURIComponent(reply.headers.get("content-disposition").split("''")[1]);
  return { blob: await reply.blob(), name, remarks: decodeURIComponent(reply.headers.get("rowe-remarks")) };
}

// Calls `work` now and then every so often, never two at once. Returns how to stop it.
export function repeat(work, periodMs) {
  let timer;
  let stopped = false;
  const turn = async () => {
    try {
      await work();
    } finally {
      if (!stopped) timer = setTimeout(turn, periodMs);
    }
  };
  turn();
  return () => {
    stopped = true;
    clearTimeout(timer);
  };
}
