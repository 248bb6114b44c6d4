// What needs a person, above every screen of a run: alarms, prompts, holds and old readings.

import { post } from "./api.js";
import { ask, button, h, refill, toast, words } from "./dom.js";
import { clock, duration, spoken } from "./format.js";

const notice = (kind, title, text, ...buttons) =>
  h("div", { class: `notice ${kind}` }, h("p", {}, h("strong", {}, title), " ", text), buttons);

export function notices(run) {
  const [standing, age] = [h("div", { role: "alert" }), h("div", {})];
  const update = () => {
    const { status, alarms, prompt, stale, reading_age_s: ageS } = run.status;
    refill(standing, [status, alarms, prompt, run.controllable], () => [
      status === "interrupted" && interruptedNotice(run),
      alarms.map((alarm) => alarmNotice(run, alarm)),
      prompt && promptNotice(run, prompt),
      status === "held" && heldNotice(run),
    ]);
    const old = stale && ageS != null && ["running", "held"].includes(status) && !run.lost && duration(ageS);
    refill(
      age,
      old,
      () =>
        old &&
        notice("bad", "Readings are stale.", `The last was ${old} ago. Check the computer and the rig.`),
    );
  };
  return { element: h("div", { class: "notices" }, age, standing), update };
}

const control = (run, text, work, kind) => button(text, work, { class: kind, disabled: !run.controllable });

function alarmNotice(run, alarm) {
  const standing = alarm.active ? "Alarm" : "Alarm, now over";
  return notice(
    alarm.acknowledged ? "warn" : "bad",
    `${standing}: ${alarm.key}.`,
    [
      `${alarm.message} ${alarm.action} `,
      h("small", {}, `Raised at ${clock(alarm.raised_s)}${alarm.acknowledged ? ", acknowledged" : ""}.`),
    ],
    !alarm.acknowledged && control(run, "Acknowledge", () => run.act("acknowledge", { alarm: alarm.key })),
  );
}

function promptNotice(run, { id, message, output }) {
  const readsItself = output?.endsWith("_kpa");
  const answer = () => run.act("continue", { prompt: id });
  return notice(
    "ask",
    "Your turn.",
    words(message),
    control(run, readsItself ? "It is set" : "Done, continue", answer, !readsItself && "primary"),
  );
}

export function lift(run) {
  const holding = run.status.alarms.filter((alarm) => alarm.holding);
  const seen = run.status.last_event;
  const work = () => run.act("continue", { seen_event: seen });
  if (!holding.length) return work();
  const body = holding.map((alarm) =>
    h("p", {}, h("strong", {}, `${spoken(alarm.key)}. `), `${alarm.message} ${alarm.action}`),
  );
  return ask({ title: "Continue after an alarm?", body, verb: "Continue the test", work });
}

function heldNotice(run) {
  const text = "The pressures and valves stay as they are, and readings go on.";
  if (run.status.alarms.some((alarm) => alarm.active && alarm.holding && alarm.blocking)) {
    return notice(
      "warn",
      "The test is held.",
      `${text} It cannot continue until the alarm's cause is put right.`,
    );
  }
  return notice(
    "warn",
    "The test is held.",
    text,
    control(run, "Continue", () => lift(run), "primary"),
  );
}

function interruptedNotice(run) {
  const work = async () => {
    toast((await post(`${run.path}/resume`)).told);
    await run.refresh();
  };
  const body = h(
    "p",
    {},
    run.status.simulated
      ? "The simulation goes on from where it stopped."
      : `The controller takes over ${run.status.rig} again. This run's specimen must still be in the cell.`,
  );
  const resume = () => ask({ title: "Resume this test?", body, verb: "Resume the test", work });
  const text =
    "No controller is running: nothing is being read or guarded, and the pressures may still be on.";
  return notice(
    "bad",
    "The test is interrupted.",
    text,
    !run.about.ends_with_run && control(run, "Resume", resume, "primary"),
  );
}
