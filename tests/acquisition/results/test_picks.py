"""A pick made by hand is used, or refused with the reason."""

import asyncio

import pytest

from rowecell.acquisition import send
from rowecell.config.errors import InputError
from tests.bench import SATURATED, Bench, load


@pytest.fixture(scope="module")
def bench(tmp_path_factory):
    """Its first step is disturbed when it is nearly over, and its second early."""

    async def shut_the_drain(bench):
        for stage, after_s in ((1, 1500), (2, 20)):
            await bench.at(stage, "draining", after_s)
            await bench.controller._cell.outputs.write("drain_valve", 0)
        await asyncio.Event().wait()

    soil = SATURATED | {"permeability": {"k_m_per_s": 3e-8}}
    stages = [load(30, min_time_min=60), load(60, max_time_h=1)]
    rig = {"sensors": {"pore_pressure": None}}
    return Bench(tmp_path_factory.mktemp("picks"), stages, rig=rig, soil=soil).run(shut_the_drain)


@pytest.mark.parametrize(
    ("increment", "method", "time_s", "reason"),
    [
        (1, "log_time", 3000, "outside its sound readings"),
        (1, "log_time", 0.02, "outside its sound readings"),
        (1, "pore_pressure", 300, "pore pressure was not read"),
        (2, "root_time", 600, "gives no rate, as the step was disturbed"),
    ],
)
def test_a_pick_that_cannot_be_used_is_refused_and_not_recorded(bench, increment, method, time_s, reason):
    before = bench.events("operator", "pick")
    with pytest.raises(InputError, match=reason):
        send(bench.folder, "pick", increment=increment, method=method, time_s=time_s)
    assert bench.events("operator", "pick") == before


def test_a_pick_in_the_sound_part_of_a_disturbed_step_is_used(bench):
    send(bench.folder, "pick", increment=1, method="log_time", time_s=250)
    assert bench.results()["increments"][0]["t50_s"] == 250
