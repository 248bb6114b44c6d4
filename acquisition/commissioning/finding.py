"""What a calibration found, and what speaks against it."""

from dataclasses import dataclass, field

from ...analysis.signal.calibration_fit import Fit
from ...config.calibration import Calibration


@dataclass
class Finding:
    place: tuple[str, ...]  # in the rig file
    curve: Calibration
    summary: str
    headings: tuple[str, str] = ("", "")  # of the points' two numbers, with their units
    fit: Fit | None = None  # a zero has none
    tolerance: float | None = None  # for a residual
    range: list[float] | None = None  # the sensor's, where the new curve moves it
    doubts: list[str] = field(default_factory=list)  # reasons not to write it
    notes: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        if self.fit and self.tolerance is not None and self.fit.worst > self.tolerance:
            misses = [abs(residual) for residual in self.fit.residuals]
            number = misses.index(self.fit.worst) + 1
            self.doubts.append(
                f"Poor fit: point {number} is {self.fit.worst:.3g} off the curve, and {self.tolerance:.3g} "
                "is allowed. Look for a wrong point, or use another form of curve."
            )
