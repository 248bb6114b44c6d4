"""What the inverse analysis gives. Light to import, unlike the fit."""

from dataclasses import asdict, dataclass
from typing import Any


@dataclass(frozen=True)
class Estimate:
    """A value and its 95 % interval."""

    value: float
    low: float
    high: float


@dataclass(frozen=True)
class InverseFit:
    """docs/inverse.md describes each field. k and Cv are at the test's temperature."""

    parameters: dict[str, Estimate | None]
    notes: dict[str, str]
    warnings: list[str]
    model: dict[str, Any]
    against_degree: dict[str, list[float | None]]
    forecast: dict[str, Any]
    fitted: dict[str, list[float]]
    residuals: dict[str, dict[str, Any]]

    @property
    def k_m_per_s(self) -> float | None:
        """k at the last reading; when None, `note` says why."""
        return estimate.value if (estimate := self.parameters["k_m_per_s"]) else None

    @property
    def note(self) -> str | None:
        return self.notes.get("k_m_per_s")

    def to_json(self) -> dict[str, Any]:
        return asdict(self)
