"""Sound specimens and sensors that once looked like faults."""

import pytest

from rowecell.config.named import named_soil, usual_specimen
from rowecell.config.source import Source
from tests.bench import FINISH, Bench, load, specimen

DRAINED_UNDER_ITS_SWELLING_PRESSURE = load(30, drained=True, max_time_h=0.5)


def bench_of(folder, soil, rig, stages, back_kpa=0, drainage="one-way", saturation=None):
    usual = usual_specimen(soil)
    mounted = specimen(75, 15, usual.void_ratio, specific_gravity=usual.specific_gravity, drainage=drainage)
    text = named_soil(soil, rig).text
    if saturation:
        text = text.replace("\nsaturation = ", f"\nsaturation = {saturation}  # in place of ")
    test = {
        "specimen": mounted,
        "back_pressure_kpa": back_kpa,
        "sampling": {"fastest_s": 4, "slowest_s": 120},
    }
    return Bench(folder, stages, test, soil=Source("soil.toml", text))


@pytest.mark.parametrize(
    ("soil", "rig", "stages", "options"),
    [
        ("swelling", "usual", [DRAINED_UNDER_ITS_SWELLING_PRESSURE], {}),
        ("silt", "usual", [load(50), FINISH], {"back_kpa": 100, "drainage": "two-way", "saturation": 0.85}),
        ("silt", "poor", [load(50), FINISH], {}),
    ],
    ids=["real suction", "air and flow through a permeable soil", "a coarse transducer on a vented line"],
)
def test_a_sound_test_raises_no_alarm_about_its_water_or_sensors(tmp_path, soil, rig, stages, options):
    bench = bench_of(tmp_path, soil, rig, stages, **options).run()
    assert bench.state.outcome == "complete"
    assert not [key for key in bench.alarms() if key in ("leak", "blocked drain") or key.endswith("sensor")]
