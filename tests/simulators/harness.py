"""A simulated rig whose clock the test turns by hand."""

from rowecell.config.rig import RigFile
from rowecell.config.soil import SoilFile
from rowecell.config.source import Source
from rowecell.config.test import Specimen
from rowecell.simulators.bench.rig import SimulatedRig

QUIET = {"noise": dict.fromkeys(["pressure_kpa", "settlement_mm", "volume_mm3", "temperature_degc"], 0)}
IDEAL = QUIET | {
    "saturation": 1.0,
    "apparatus": {"transducer_compliance_mm3_per_kpa": 0, "head_loss_kpa_per_mm3_per_s": 0},
}


def merged(old, new):
    """None removes a key. A table of points replaces the indices that it stands for."""
    if not (isinstance(old, dict) and isinstance(new, dict)):
        return new
    kept = {} if "table" in new or "driver" in new else old
    both = kept | {key: merged(kept.get(key, {}), value) for key, value in new.items()}
    return {key: value for key, value in both.items() if value is not None}


def files(rig=None, specimen=None, soil=None):
    return (
        RigFile.model_validate(merged(Source.example("rig.toml").parse(), rig or {})),
        Specimen.model_validate(merged(Source.example("test.toml").parse()["specimen"], specimen or {})),
        SoilFile.model_validate(merged(Source.example("soil.toml").parse(), soil or {})),
    )


class Handled(SimulatedRig):
    def __init__(self, rig=None, specimen=None, soil=None, **options):
        self.now_s = 0.0
        super().__init__(*files(rig, specimen, soil), clock=lambda: self.now_s, **options)
        self.now_s = self.time_s

    def wait(self, seconds):
        self.now_s += seconds
        return self.truth()

    def hand(self, **values):
        for name, value in values.items():
            self.by_hand(name, value)
        return self

    def consolidate(self, kpa, seconds):
        return self.hand(diaphragm_kpa=kpa, drain_valve=1).wait(seconds)

    def ask(self, bus, request):
        return b"".join(chunk for _, chunk in self.respond(bus, request))
