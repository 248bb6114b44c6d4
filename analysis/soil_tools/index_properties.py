"""What is known of a soil before it is tested, and what follows from it."""

from dataclasses import dataclass, fields, replace

from ...config.errors import InputError
from ..limits import require_within

USUAL_SPECIFIC_GRAVITY = 2.65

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
            if (value := getattr(self, field.name)) is not None:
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
        e, density, water = self.void_ratio, self.dry_density_g_per_cm3, self.water_content_pct
        gs = self.specific_gravity
        if gs is None and e is not None and density is not None:
            gs = density * (1 + e)
        if gs is None:
            gs = USUAL_SPECIFIC_GRAVITY
            remarks.append(f"The specific gravity was not given, and is taken as {gs}.")
        if e is None and density is not None:
            e = gs / density - 1
        if e is None and water is not None:
            e = water * gs / 100
            remarks.append(
                "The void ratio is worked out from the water content, taking the soil as saturated."
            )
        if e is not None:
            if density is None:
                density = gs / (1 + e)
            elif abs(gs / (1 + e) / density - 1) > 0.03:
                remarks.append(
                    f"The void ratio and specific gravity give a dry density of {gs / (1 + e):.2f} g/cm³, "
                    f"not {density:g}: one of the three is wrong."
                )
            if water is None:
                water = 100 * e / gs
                remarks.append(
                    "The water content is worked out from the void ratio, taking the soil as saturated."
                )
            elif water * gs > 108 * e > 0:
                remarks.append(
                    f"These figures give a saturation of {water * gs / e:.0f} %: one of them is wrong."
                )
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
