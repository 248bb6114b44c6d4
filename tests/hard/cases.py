"""Soils, rigs and plans that have caught the controller out, as changes to the example files."""

from typing import NamedTuple

from tests.bench import FINISH, PERMEABILITY, Bench, load, specimen
from tests.campaign.trial import Trial

SATURATE = {"type": "saturate", "differential_kpa": 10, "max_effective_kpa": 20, "min_back_kpa": 200}


class Case(NamedTuple):
    stages: list[dict]
    soil: dict
    specimen: dict | None = None  # left out, it is the example's
    back_pressure_kpa: float = 0.0  # with no saturation stage
    rig: dict | None = None

    def trial(self, folder, *mishaps):
        test = {
            "specimen": self.specimen or {},
            "back_pressure_kpa": self.back_pressure_kpa,
            "sampling": {"fastest_s": 1, "slowest_s": 120},
        }
        return Trial(Bench(folder / "run", self.stages, test, self.rig, self.soil), mishaps)


def soil(saturation, cc, cr, yield_kpa, k_m_per_s, ck, c_alpha=0.0):
    return {
        "saturation": saturation,
        "compression": {"cc": cc, "cr": cr, "preconsolidation_kpa": yield_kpa, "c_alpha": c_alpha},
        "permeability": {"k_m_per_s": k_m_per_s, "ck": ck},
    }


def plan(*stages):
    """A number is a load. The finish is added."""
    return [*(stage if isinstance(stage, dict) else load(stage) for stage in stages), FINISH]


def unload(stress_kpa):
    return load(stress_kpa, type="unload")


def zero_errors(**kpa):
    """Faults that make each transducer read so much too high."""
    spikes = [{"target": f"{line}_pressure", "size": size} for line, size in kpa.items()]
    return {"faults": [spike | {"kind": "spike", "probability": 1.0} for spike in spikes]}


def _regulator_errors(**kpa):
    return {
        "faults": [{"kind": "runaway", "target": line, "by_kpa": by, "lag_s": 1} for line, by in kpa.items()]
    }


QUICK_CLAY = {"permeability": {"k_m_per_s": 2e-8}}  # the example's, five times as permeable
_PEAT = {"cc": 5.5, "cr": 0.5, "yield_kpa": 12, "k_m_per_s": 1e-6, "ck": 2.3}
_PEAT_SPECIMEN = specimen(150, 50, 10, specific_gravity=1.5)
PEAT_C_ALPHA = 0.33
_SILT = soil(1.0, cc=0.1, cr=0.012, yield_kpa=30, k_m_per_s=1e-6, ck=0.4)
_SMALL_UNIT = {"calibration": {"gain": 2.5, "offset": 12.5}, "range": [0, 25]}

# The specimen is harmed.

GAP_AIR_OFF_S90 = Case(plan(SATURATE, load(30, min_time_min=60), 60), QUICK_CLAY | {"saturation": 0.9})
SLURRY = Case(
    plan(SATURATE, 2, 4, 8),
    soil(0.99, cc=0.9, cr=0.08, yield_kpa=1, k_m_per_s=3e-8, ck=1.1),
    specimen(150, 50, 3.5),
)
SWELLING = Case(
    plan(SATURATE, 100),
    soil(1.0, cc=0.4, cr=0.15, yield_kpa=400, k_m_per_s=2e-10, ck=0.6) | {"suction_kpa": 80},
    specimen(75, 20, 1.0),
)
STIFF_LOW_B = Case(
    plan(SATURATE, 100, 200),
    soil(0.98, cc=0.15, cr=0.002, yield_kpa=1500, k_m_per_s=1e-10, ck=0.3)
    | {"apparatus": {"transducer_compliance_mm3_per_kpa": 0.5}},
    specimen(75, 20, 0.5),
)
BACK_VENTS = Case(plan(SATURATE, 25), soil(0.97, **_PEAT), _PEAT_SPECIMEN)
LINER_75 = Case(
    plan(SATURATE, 50, PERMEABILITY, 100),
    soil(0.75, cc=0.15, cr=0.025, yield_kpa=150, k_m_per_s=5e-10, ck=0.25),
    specimen(100, 30, 0.65),
)
STIFF_B_NEVER = Case(
    plan(SATURATE, 100),
    soil(0.88, cc=0.15, cr=0.004, yield_kpa=1500, k_m_per_s=1e-9, ck=0.3),
    specimen(75, 20, 0.5),
)

# The test hangs.

STROKE_END = Case(
    plan(100, unload(25)),
    QUICK_CLAY | {"saturation": 1.0, "compression": {"cr": 0.08}},
    {"diameter_mm": 150, "height_mm": 33.3},
    back_pressure_kpa=200,
)
SILT_SMALL_GAUGE = Case(
    plan(100, unload(25)),
    _SILT,
    specimen(150, 50, 0.75),
    back_pressure_kpa=200,
    rig={"sensors": {"outflow": _SMALL_UNIT, "inflow": _SMALL_UNIT}},
)
OFFSET_6 = Case(plan(SATURATE, 30), QUICK_CLAY | zero_errors(pore=-6.0))
PEAT = Case(
    plan(SATURATE, 25, 50, PERMEABILITY, 100), soil(0.95, **_PEAT, c_alpha=PEAT_C_ALPHA), _PEAT_SPECIMEN
)
PEAT_RESEAT = Case(
    plan(25, 50, 100, 200), soil(1.0, **_PEAT, c_alpha=PEAT_C_ALPHA), _PEAT_SPECIMEN, back_pressure_kpa=200
)

# A wrong result has no warning.

STIFF_OC = Case(
    plan(SATURATE, 200, 400, PERMEABILITY, unload(100)),
    soil(0.93, cc=0.2, cr=0.05, yield_kpa=1500, k_m_per_s=1e-11, ck=0.3),
    specimen(75, 20, 0.6),
)
BENTONITE = Case(
    plan(SATURATE, 100),
    soil(0.9, cc=1.0, cr=0.35, yield_kpa=400, k_m_per_s=1e-13, ck=0.9),
    specimen(75, 20, 1.5),
)
OFFSETS = Case(
    plan(SATURATE, 30, 60, PERMEABILITY), zero_errors(pore=-2.0, back=1.5, diaphragm=-3.0, base=-1.0)
)
DEADBAND = Case(plan(SATURATE, 30, 60, PERMEABILITY), QUICK_CLAY | _regulator_errors(diaphragm=-4, back=2))
FRICTION = Case(plan(SATURATE, 30, 60), QUICK_CLAY | {"apparatus": {"diaphragm_friction_pct": 3}})
DRIFT = Case(
    plan(SATURATE, 30, 60, PERMEABILITY),
    {
        "apparatus": {"daily_swing_degc": 5},
        "faults": [
            {"kind": "drifting_sensor", "target": "back_pressure", "per_hour": 0.1},
            {"kind": "drifting_sensor", "target": "pore_pressure", "per_hour": -0.1},
        ],
    },
)
SMALL_LEAK = Case(
    plan(100, PERMEABILITY),
    soil(1.0, cc=0.15, cr=0.025, yield_kpa=150, k_m_per_s=2e-10, ck=0.25)
    | {"faults": [{"kind": "leak", "target": "cell", "mm3_per_s": 0.003}]},
    specimen(100, 30, 0.65),
    back_pressure_kpa=300,
)
SILT_STONES = Case(
    plan(50, 100, PERMEABILITY),
    _SILT | {"apparatus": {"head_loss_kpa_per_mm3_per_s": 0.2}},
    specimen(150, 50, 0.75),
    back_pressure_kpa=200,
)
END_IN_BUILDUP = Case(plan(SATURATE, 30, 120, PERMEABILITY, 240), QUICK_CLAY)
END_IN_BCHECK = Case(plan(SATURATE, 30, 60), QUICK_CLAY)
