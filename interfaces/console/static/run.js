// One run as this page knows it: its status, its results, and the way to ask it for an action.

import { get, post, remembered, repeat } from "./api.js";
import { toast } from "./dom.js";

const PERIOD_MS = 1000;

export class Run {
  status = null;
  results = null;
  version = "";
  lost = null; // why the server cannot be reached
  heardUnixS = null;
  #asked = 0;
  #answered = 0;

  constructor(name, about, changed) {
    Object.assign(this, { name, about, changed, path: `runs/${encodeURIComponent(name)}` });
    this.stop = repeat(() => this.refresh(), PERIOD_MS);
  }

  get over() {
    return ["complete", "aborted"].includes(this.status.status);
  }

  get stale() {
    return Boolean(this.lost) || this.status.stale || !["running", "held"].includes(this.status.status);
  }

  get controllable() {
    return this.about.role === "control" && !this.lost;
  }

  async refresh() {
    const turn = ++this.#asked;
    try {
      const status = await get(`${this.path}/status`);
      if (turn < this.#answered) return;
      // Another run has taken this address. Nothing shown or half typed may carry over to it.
      if (this.status && status.id !== this.status.id) return location.reload();
      this.#answered = turn;
      Object.assign(this, { status, lost: null, heardUnixS: Date.now() / 1000 });
      if (status.results.version !== this.version) {
        this.results = await get(`${this.path}/results?curves=false`);
        this.version = status.results.version;
      }
    } catch (error) {
      this.lost = error;
    }
    this.changed(this);
  }

  async act(action, request = {}) {
    try {
      toast((await post(`${this.path}/actions/${action}`, { by: remembered("operator"), ...request })).told);
    } finally {
      await this.refresh();
    }
  }
}

// Something more of a run, fetched again whenever its key changes. A failure is tried again at the next call.
export function follower(show) {
  let wanted = null;
  let busy = false;
  return async (path, key) => {
    if (busy || wanted === `${path} ${key}`) return;
    busy = true;
    const reply = await get(path).catch(() => undefined);
    busy = false;
    if (reply === undefined) return;
    wanted = `${path} ${key}`;
    show(reply, path);
  };
}
