"""What one load increment gives the analysis, whether it came from a run or from a file."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from ..config.units import Drainage
from .apparatus import Apparatus, Measured

Array = NDArray[np.float64]


class NoFit(ValueError):
    """A method does not apply to these readings. The message says why, in a technician's words."""

    def __init__(self, reason: object = "", *more: object, advice: str | None = None) -> None:
        """`advice` says what would make the method apply next time."""
        super().__init__(f"{reason}: {advice}" if advice else reason, *more)
        self.reason = str(reason)
        self.advice = advice


@dataclass(frozen=True)
class BuildUp:
    """The readings while the load went on behind a shut drain."""

    time_s: Array  # since the load began
    load_kpa: Array  # the change of stress so far
    excess_pore_kpa: Array
    opened_s: float  # when the drain was opened


@dataclass(frozen=True)
class IncrementReadings:
    """Arrays share one length, and hold NaN where a reading is bad. None means unknown."""

    time_s: Array  # since the drain opened, never decreasing
    settlement_mm: Array | None = None  # since the start of the increment; swelling is negative
    # Above the back pressure, at the point farthest from the drain; at 0.55 R when drainage is inward,
    # or midway to the wall around a well wider than a third of the cell.
    excess_pore_kpa: Array | None = None
    outflow_mm3: Array | None = None  # water that has left the specimen since the start
    height_mm: float | None = None  # at the start
    diameter_mm: float | None = None
    drainage: Drainage = "one-way"
    well_diameter_mm: float | None = None  # inward drainage; a twentieth of the diameter when unknown
    equal_strain: bool = False  # radial drainage under a rigid plate
    void_ratio: float | None = None  # at the start
    stress_from_kpa: float | None = None  # effective, at the start
    stress_to_kpa: float | None = None  # effective, once all excess pressure has gone
    final_stress_kpa: float | None = None  # effective, as measured at the last reading
    past_stress_kpa: float | None = None  # the highest effective stress of the earlier increments
    temperature_degc: float | None = None
    gaps_s: tuple[tuple[float, float], ...] = ()  # spans of `time_s` with no readings
    # If the step was disturbed: rates rest on the readings up to this time, and later ones give only its end.
    sound_until_s: float | None = None
    back_pressure_kpa: float | None = None
    temperatures_degc: Array | None = None  # at each time; `temperature_degc` is the one that k is given at
    per_ck: Measured | None = None  # 1/Ck, as other steps have shown it
    build_up: BuildUp | None = None
    apparatus: Apparatus | None = None  # as the rest of the test has shown it

    def only(self, rows: slice | NDArray[np.bool_]) -> "IncrementReadings":
        def cut(values: Array | None) -> Array | None:
            return None if values is None else values[rows]

        return replace(
            self,
            time_s=self.time_s[rows],
            settlement_mm=cut(self.settlement_mm),
            excess_pore_kpa=cut(self.excess_pore_kpa),
            outflow_mm3=cut(self.outflow_mm3),
            temperatures_degc=cut(self.temperatures_degc),
        )

    def until(self, last_s: float) -> "IncrementReadings":
        """The step as it stood at this time."""
        count = int(np.searchsorted(self.time_s, last_s, side="right"))
        return replace(
            self.only(slice(count)),
            final_stress_kpa=None,
            gaps_s=tuple(gap for gap in self.gaps_s if gap[0] < last_s),
            sound_until_s=None,
        )

    @property
    def sound_part(self) -> "IncrementReadings":
        return self if self.sound_until_s is None else self.until(self.sound_until_s)
