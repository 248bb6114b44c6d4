"""What is known of a soil before it is tested, and what follows from it."""

from dataclasses import dataclass, fields, replace

from ...config.errors import InputError
from ..limits import require_within

USUAL_SPECIFIC_GRAVITY = 2.65
# Figures that are given twice over may differ this much, from rounding and ordinary errors of measurement.
DENSITY_TOLERANCE_SHARE = 0.03
HIGHEST_SATURATION_PCT = 108

# Wide enough for peat and bentonite, and narrow enough to catch a fraction for a percentage or kg/m³.
_LIMITS = {
    "liquid_limit_pct": ("the liquid limit", 5.0, 1500.0, "%"),
    "plastic_limit_pct": ("the plastic limit", 2.0, 1000.0, "%"),
    "shrinkage_limit_pct": ("the shrinkage limit", 1.0, 500.0, "%"),
    "water_content_pct": ("the water content", 2.0, 3000.0, "%"),
    "void_ratio": ("the void ratio", 0.05, 40.0, ""),
    "dry_density_g_per_cm3": ("the dry density", 0.03, 3.5, "g/cm³"),
    "specific_gravity": ("the specific gravity", 1.1, 5.5, ""),
}


def require_property(key: str, value: float) -> float:
    name, low, high, unit = _LIMITS[key]
    return require_within(name, value, low, high, unit)


@dataclass(frozen=True)
class IndexProperties:
    """Index properties and the initial state of a specimen. Any may be unknown."""

    liquid_limit_pct: float | None = None
    plastic_limit_pct: float | None = None
    shrinkage_limit_pct: float | None = None
    water_content_pct: float | None = None
    void_ratio: float | None = None
    dry_density_g_per_cm3: float | None = None
    specific_gravity: float | None = None

    def __post_init__(self) -> None:
        for field in fields(self):
            value = getattr(self, field.name)
            if value is not None:
                require_property(field.name, value)
        for name, limit in (("plastic", self.plastic_limit_pct), ("shrinkage", self.shrinkage_limit_pct)):
            if limit is not None and self.liquid_limit_pct is not None and limit >= self.liquid_limit_pct:
                raise InputError(
                    f"the {name} limit, {limit:g} %, is not below the liquid limit, "
                    f"{self.liquid_limit_pct:g} %: check that they are not swapped"
                )

    def completed(self) -> tuple["IndexProperties", list[str]]:
        """These properties with gaps filled by phase relations, and what was assumed or does not agree."""
        remarks: list[str] = []
        gs = self._specific_gravity(remarks)
        e = self._void_ratio(gs, remarks)
        density = water = None
        if e is not None:
            density = self._dry_density(e, gs, remarks)
            water = self._water_content_pct(e, gs, remarks)
        try:
            filled = replace(
                self,
                void_ratio=e,
                dry_density_g_per_cm3=density,
                water_content_pct=water,
                specific_gravity=gs,
            )
        except InputError as error:
            raise InputError(
                f"the index properties do not fit together: worked out from them, {error}"
            ) from None
        return filled, remarks

    def _specific_gravity(self, remarks: list[str]) -> float:
        if self.specific_gravity is not None:
            return self.specific_gravity
        if self.void_ratio is not None and self.dry_density_g_per_cm3 is not None:
            return self.dry_density_g_per_cm3 * (1 + self.void_ratio)
        remarks.append(f"The specific gravity was not given, and is taken as {USUAL_SPECIFIC_GRAVITY}.")
        return USUAL_SPECIFIC_GRAVITY

    def _void_ratio(self, gs: float, remarks: list[str]) -> float | None:
        if self.void_ratio is not None:
            return self.void_ratio
        if self.dry_density_g_per_cm3 is not None:
            return gs / self.dry_density_g_per_cm3 - 1
        if self.water_content_pct is None:
            return None
        remarks.append("The void ratio is worked out from the water content, taking the soil as saturated.")
        return self.water_content_pct * gs / 100

    def _dry_density(self, e: float, gs: float, remarks: list[str]) -> float:
        given = self.dry_density_g_per_cm3
        implied = gs / (1 + e)
        if given is None:
            return implied
        if abs(implied / given - 1) > DENSITY_TOLERANCE_SHARE:
            remarks.append(
                f"The void ratio and specific gravity give a dry density of {implied:.2f} g/cm³, "
                f"not {given:g}: one of the three is wrong."
            )
        return given

    def _water_content_pct(self, e: float, gs: float, remarks: list[str]) -> float:
        given_pct = self.water_content_pct
        if given_pct is None:
            remarks.append(
                "The water content is worked out from the void ratio, taking the soil as saturated."
            )
            return 100 * e / gs
        if e > 0 and given_pct * gs > HIGHEST_SATURATION_PCT * e:
            remarks.append(
                f"These figures give a saturation of {given_pct * gs / e:.0f} %: one of them is wrong."
            )
        return given_pct
