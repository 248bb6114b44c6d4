// A new test as it is being set up: the form's answers, and where it is to run.

import { get } from "./api.js";

const EXAMPLE_PREFIX = "Example: "; // of the names in /api/files
const FIRST_TEMPLATE = `${EXAMPLE_PREFIX}test.toml`;

function isExample(name) {
  return name.startsWith(EXAMPLE_PREFIX);
}

function getTestFile(name) {
  return get(`tests/${encodeURIComponent(name)}`);
}

export class Draft {
  name = "";
  speed = "300";
  template = null;
  test = null;

  // `files` is the answer to /api/files.
  static async create(files) {
    const draft = new Draft();
    const ownRigs = files.rigs.filter((name) => !isExample(name));
    draft.simulated = ownRigs.length === 0;
    // Which of several rigs holds the specimen is never assumed.
    draft.rig = ownRigs.length > 1 ? "" : files.rigs[0];
    draft.soil = files.soils.includes("soil.toml") ? "soil.toml" : `${EXAMPLE_PREFIX}soil.toml`;
    await draft.startFrom(FIRST_TEMPLATE);
    return draft;
  }

  // An example lends its stages. Its specimen must not end up in a real test's results unnoticed.
  async startFrom(template) {
    const test = { sample: {}, sampling: {}, ...(await getTestFile(template)) };
    if (isExample(template) && !this.simulated) {
      test.sample = {};
      test.specimen = {};
    }
    this.test = test;
    this.template = template;
  }

  // Of an example's specimen, only what the user has changed is kept.
  // A simulation with no specimen gets the example's.
  async setSimulated(simulated) {
    this.simulated = simulated;
    if (!isExample(this.template)) return;
    const example = await getTestFile(this.template);
    for (const section of ["sample", "specimen"]) {
      const lent = example[section] ?? {};
      const own = Object.entries(this.test[section]).filter(([key, value]) => value !== lent[key]);
      this.test[section] = simulated && own.length === 0 ? { ...lent } : Object.fromEntries(own);
    }
  }

  // The body of a request to check it or to start it.
  order() {
    const order = { name: this.name.trim(), test: this.test, rig: this.rig };
    if (this.simulated) {
      order.soil = this.soil;
      order.speed = Number(this.speed);
    }
    return order;
  }
}
