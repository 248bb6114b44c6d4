"""Published estimates of Cc and Cv from index properties. They plan and check a test, but replace none."""

import math
from dataclasses import dataclass

from ...config.units import SECONDS_PER_YEAR
from ..limits import require_within
from .index_properties import IndexProperties

ABBASI_LIQUID_LIMIT_PCT = (23.0, 74.0)
ABBASI_VOID_RATIO = (0.13, 2.43)  # the extremes of the 78 specimens

_SYMBOL_NEEDS = {
    "LL": "the liquid limit",
    "eL": "the liquid limit",
    "ep": "the plastic limit",
    **dict.fromkeys(("e0", "w", "ρd"), "the void ratio, dry density or water content"),
}


@dataclass(frozen=True)
class Correlation:
    """Cc = constant + Σ coefficient × symbol, which is the form of every one of them."""

    source: str
    formula: str
    constant: float
    coefficients: dict[str, float]


@dataclass(frozen=True)
class FormulaEstimate:
    """`value` is None when the formula cannot be used, and `note` then says why."""

    source: str
    formula: str
    value: float | None
    note: str | None = None
    warnings: tuple[str, ...] = ()


_ABBASI = "Abbasi"
_REGRESSION = "Abbasi, regression"
CC_CORRELATIONS = {
    "abbasi": Correlation(_ABBASI, "0.88 − 0.46 ρd", 0.88, {"ρd": -0.46}),
    "azzouz_ll": Correlation("Azzouz et al. 1976", "0.006 (LL − 9)", -0.006 * 9, {"LL": 0.006}),
    "hough": Correlation("Hough 1957", "0.30 (e0 − 0.27)", -0.30 * 0.27, {"e0": 0.30}),
    "park_koumoto": Correlation(
        "Park & Koumoto 2004", "0.302 (e0 − ep) + 0.064", 0.064, {"e0": 0.302, "ep": -0.302}
    ),
    "burland": Correlation("Burland 1990", "0.256 eL − 0.04", -0.04, {"eL": 0.256}),
    "bowles": Correlation("Bowles 1989", "0.15 e0 + 0.0107", 0.0107, {"e0": 0.15}),
    "nagaraj": Correlation("Nagaraj et al. 1995", "0.27 eL", 0.0, {"eL": 0.27}),
    "mayne": Correlation("Mayne 1980", "(LL − 13)/109", -13 / 109, {"LL": 1 / 109}),
    "terzaghi_peck": Correlation("Terzaghi & Peck 1967", "0.009 (LL − 10)", -0.009 * 10, {"LL": 0.009}),
    "azzouz_e0": Correlation("Azzouz et al. 1976", "0.40 (e0 − 0.25)", -0.40 * 0.25, {"e0": 0.40}),
    "al_khafaji_andersland": Correlation(
        "Al-Khafaji & Andersland 1992", "0.41 e0 + 0.00058 w − 0.156", -0.156, {"e0": 0.41, "w": 0.00058}
    ),
    "azzouz_e0_ll": Correlation(
        "Azzouz et al. 1976", "0.37 (e0 + 0.003 LL − 0.34)", -0.37 * 0.34, {"e0": 0.37, "LL": 0.37 * 0.003}
    ),
    "nishida": Correlation("Nishida 1956", "0.54 (e0 − 0.35)", -0.54 * 0.35, {"e0": 0.54}),
    "koppula": Correlation("Koppula 1981", "0.009 w + 0.005 LL", 0.0, {"w": 0.009, "LL": 0.005}),
    "abbasi_e0": Correlation(_REGRESSION, "0.286 e0 − 0.054", -0.054, {"e0": 0.286}),
    "abbasi_w": Correlation(_REGRESSION, "0.008 w − 0.044", -0.044, {"w": 0.008}),
    "abbasi_density": Correlation(_REGRESSION, "0.883 − 0.461 ρd", 0.883, {"ρd": -0.461}),
    "abbasi_ll": Correlation(_REGRESSION, "0.007 LL − 0.043", -0.043, {"LL": 0.007}),
    "abbasi_e0_ll": Correlation(
        _REGRESSION, "0.269 e0 + 0.001 LL − 0.078", -0.078, {"e0": 0.269, "LL": 0.001}
    ),
    "abbasi_w_ll": Correlation(_REGRESSION, "0.007 w + 0.001 LL − 0.077", -0.077, {"w": 0.007, "LL": 0.001}),
    "abbasi_density_ll": Correlation(
        _REGRESSION, "0.773 − 0.424 ρd + 0.001 LL", 0.773, {"ρd": -0.424, "LL": 0.001}
    ),
}


def symbols(soil: IndexProperties) -> dict[str, float]:
    """The values of the formulas' symbols that are known or follow from what is."""
    soil, _ = soil.completed()
    gs = soil.specific_gravity
    assert gs is not None
    known = {
        "LL": soil.liquid_limit_pct,
        "w": soil.water_content_pct,
        "e0": soil.void_ratio,
        "ρd": soil.dry_density_g_per_cm3,
        "eL": soil.liquid_limit_pct and soil.liquid_limit_pct * gs / 100,
        "ep": soil.plastic_limit_pct and soil.plastic_limit_pct * gs / 100,
    }
    return {symbol: value for symbol, value in known.items() if value is not None}


def evaluate(correlation: Correlation, values: dict[str, float]) -> float | None:
    """The formula's bare value, even if negative; None if a symbol is unknown."""
    if not correlation.coefficients.keys() <= values.keys():
        return None
    return correlation.constant + sum(c * values[symbol] for symbol, c in correlation.coefficients.items())


def estimate_cc(soil: IndexProperties) -> dict[str, FormulaEstimate]:
    """Cc by every correlation. `abbasi` is the one to plan a test on remoulded clay with."""
    values = symbols(soil)
    estimates = {}
    for key, correlation in CC_CORRELATIONS.items():
        cc, note = evaluate(correlation, values), None
        if cc is None:
            needs = dict.fromkeys(_SYMBOL_NEEDS[s] for s in correlation.coefficients if s not in values)
            note = "needs " + " and ".join(needs)
        elif cc <= 0:
            cc, note = None, "the formula gives no positive Cc for this soil"
        by_abbasi = correlation.source in (_ABBASI, _REGRESSION)
        warnings = _outside_abbasi(values) if cc and by_abbasi else ()
        estimates[key] = FormulaEstimate(correlation.source, correlation.formula, cc, note, warnings)
    return estimates


def _outside_abbasi(values: dict[str, float]) -> tuple[str, ...]:
    ranges = (
        ("LL", "liquid limit", " %", ABBASI_LIQUID_LIMIT_PCT),
        ("e0", "void ratio", "", ABBASI_VOID_RATIO),
    )
    return tuple(
        f"A {name} of {values[symbol]:.4g}{unit} is outside the {low:g} to {high:g}{unit} "
        "that Abbasi's formulas were fitted on."
        for symbol, name, unit, (low, high) in ranges
        if symbol in values and not low <= values[symbol] <= high
    )


def estimate_void_ratio(soil: IndexProperties, stress_kpa: float) -> FormulaEstimate:
    """The void ratio of remoulded clay under `stress_kpa`, on Abbasi's line, at most the initial one."""
    _require_stress(stress_kpa)
    formula = "3.70 − 1.78 ρd − Cc log σ′"
    cc, values = estimate_cc(soil)["abbasi"], symbols(soil)
    if cc.value is None:
        return FormulaEstimate(_ABBASI, formula, None, cc.note)
    e = 3.70 - 1.78 * values["ρd"] - cc.value * math.log10(stress_kpa)
    if e <= 0:
        return FormulaEstimate(_ABBASI, formula, None, "the line reaches no voids before this stress")
    return FormulaEstimate(_ABBASI, formula, min(e, values["e0"]), warnings=cc.warnings)


def estimate_cv(soil: IndexProperties, stress_kpa: float) -> dict[str, FormulaEstimate]:
    """Cv in m²/year of normally consolidated clay, by `raju` and by `sridharan_nagaraj`."""
    _require_stress(stress_kpa)
    return {"raju": _raju(symbols(soil).get("eL"), stress_kpa), "sridharan_nagaraj": _sridharan_nagaraj(soil)}


def _raju(liquid_void_ratio: float | None, stress_kpa: float) -> FormulaEstimate:
    named = ("Raju et al.", "0.001 (1 + eL (1.23 − 0.276 log σ′))/(eL σ′^0.353) cm²/s")
    if liquid_void_ratio is None:
        return FormulaEstimate(*named, None, "needs the liquid limit")
    e = liquid_void_ratio * (1.23 - 0.276 * math.log10(stress_kpa))
    if e <= 0:
        return FormulaEstimate(*named, None, "the formula leaves no voids at this stress")
    cv_cm2_per_s = 1e-3 * (1 + e) / (liquid_void_ratio * stress_kpa**0.353)
    return FormulaEstimate(*named, cv_cm2_per_s * 1e-4 * SECONDS_PER_YEAR)


def _sridharan_nagaraj(soil: IndexProperties) -> FormulaEstimate:
    named = ("Sridharan & Nagaraj", "3/(100 Is^3.54) m²/s")
    if soil.liquid_limit_pct is None or soil.shrinkage_limit_pct is None:
        return FormulaEstimate(*named, None, "needs the liquid limit and the shrinkage limit")
    shrinkage_index_pct = soil.liquid_limit_pct - soil.shrinkage_limit_pct
    return FormulaEstimate(*named, 3 / (100 * shrinkage_index_pct**3.54) * SECONDS_PER_YEAR)


def _require_stress(stress_kpa: float) -> None:
    require_within("the effective stress", stress_kpa, 0.01, 1e5, "kPa")
