"""Interrupting a test of every stage type, and judging the resumed run against an unbroken one."""

import asyncio
import random

from tests.bench import FINISH, PERMEABILITY, SATURATE, Bench, load

STAGES = [
    SATURATE,
    load(30, dissipation_pct=99),
    {"type": "wait", "time_h": 0.2},
    load(60, dissipation_pct=99),
    PERMEABILITY,
    load(120, dissipation_pct=99),
    {"type": "creep", "time_h": 0.5},
    {"type": "constant_rate", "strain_rate_pct_per_h": 1.5, "stress_kpa": 150},
    load(30, type="unload", dissipation_pct=99),
    FINISH,
]
# A short stroke, so that reversals are interrupted too.
RIG = {"sensors": {"outflow": {"calibration": {"gain": 2.0, "offset": 10.0}, "range": [0, 20]}}}
SOIL = {"compression": {"cr": 0.07}}  # swells enough that the sensors' noise alone moves Cv by under 2 %
COMPARED = {
    "k_m_per_s": ("constant_head", "falling_head", "dissipation", "inverse"),
    "cv_m2_per_year": ("direct", "log_time", "root_time"),
}
GAPS_S = (5, 40, 300, 1800, 4 * 3600)
TOLERANCE = 0.02


def unbroken(folder):
    return Bench(folder, STAGES, rig=RIG, soil=SOIL).run()


def interrupted(folder, reference, seed):
    """One kill: at a random time of a random stage, or between a journal write and its command."""
    chance = random.Random(seed)
    bench = Bench(folder, STAGES, rig=RIG, soil=SOIL)
    stage = reference.state.stages[seed % len(STAGES)]
    events = [event for event in reference.record.events() if event.stage == stage.id]
    commands = [event for event in events if event.kind == "command"]
    way = chance.choice(("time", "time", "before command", "after command")) if commands else "time"

    async def kill_in_time(bench):
        await asyncio.sleep(chance.uniform(stage.started_s, stage.ended_s))
        bench.kill()

    if way == "time":
        bench.run(kill_in_time)
    else:
        # Valves are few beside the regulators' many small steps, and matter more.
        name = chance.choice(sorted({event.name for event in commands}))
        number = chance.choice([event.id for event in commands if event.name == name])
        if way == "before command":
            bench.run(dies_after=lambda event: event.id == number)
        else:
            bench.run(dies_before=lambda event: event.id == number + 1)
    committed, gap_s = list(bench.record.every_poll()), chance.choice(GAPS_S)
    bench.run(gap_s=gap_s)
    assert list(bench.record.every_poll())[: len(committed)] == committed
    return bench, f"{stage.settings.type}, {way}, gap of {gap_s} s"


def faults(record, results, expected):
    """Everything in which a resumed run falls short of the unbroken one, and how many values it flagged."""
    found, flagged = [], 0
    if results["status"] != "complete" or len(results["increments"]) != len(expected["increments"]):
        return [f"{results['status']} with {len(results['increments'])} increments: {results['alarms']}"], 0
    # Nothing reverses a volume-change unit during a gap.
    found += [f"alarm {alarm['key']}" for alarm in results["alarms"] if alarm["key"] != "outflow travel"]
    for stage in (stage["id"] for stage in results["stages"] if stage["type"] in ("load", "unload")):
        events = [event for event in record.events() if event.stage == stage]
        draining = next(event.id for event in events if event.name == "draining")
        orders = [event for event in events if event.kind == "command"]
        if sum(event.name == "diaphragm_kpa" for event in orders) != 1:
            found.append(f"stage {stage} did not load exactly once")
        if any(e.name == "drain_valve" and e.id > draining and not e.data["value"] for e in orders):
            found.append(f"stage {stage} shut the drain on a draining specimen")
    for step, wanted in zip(results["increments"], expected["increments"], strict=True):
        pairs = [("mv_m2_per_mn", step["mv_m2_per_mn"], wanted["mv_m2_per_mn"])]
        pairs += [
            (key, step[group][key], wanted[group][key]) for group in COMPARED for key in COMPARED[group]
        ]
        for key, value, unbroken_value in pairs:
            if unbroken_value is None or (value is not None and abs(value / unbroken_value - 1) <= TOLERANCE):
                continue
            reasons = [step["notes"].get(key, "")] if value is None else []
            if any("gap" in text for text in [*reasons, *step["warnings"]]):
                flagged += 1
            else:
                found.append(f"{step['stress_kpa']:g} kPa: {key} is {value}, not {unbroken_value} {reasons}")
    return found, flagged
