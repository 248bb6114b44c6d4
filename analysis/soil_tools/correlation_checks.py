"""The Cc correlations against measurements: one measured Cc, or a laboratory's own table."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ...config.errors import InputError
from ..limits import require_within
from .correlations import CC_CORRELATIONS, Correlation, estimate_cc, evaluate, symbols
from .index_properties import IndexProperties

ABBASI_RMSE = 0.06  # on Park & Koumoto's 16 specimens, which it was not fitted to
CC_TOLERANCE = 2 * ABBASI_RMSE
FORMS = (("e0",), ("w",), ("ρd",), ("LL",), ("e0", "LL"), ("w", "LL"), ("ρd", "LL"))
SPARE_SPECIMENS = 3  # beyond one for each coefficient
FEW_SPECIMENS = 10  # a fit to fewer is warned of
HIGHEST_LEVERAGE = 1 - 1e-6  # at 1, one specimen alone sets a coefficient

Specimen = tuple[dict[str, float], float]  # the symbols' values, and the measured Cc


def require_cc(cc: float) -> float:
    return require_within("the measured Cc", cc, 0.001, 30)


def check_cc(soil: IndexProperties, measured_cc: float) -> dict[str, Any]:
    """Whether a measured Cc is within two RMSE of Abbasi's, or without a density, of any correlation's."""
    require_cc(measured_cc)
    estimates = estimate_cc(soil)
    values = [estimate.value for estimate in estimates.values() if estimate.value is not None]
    if not values:
        raise InputError(
            "no correlation gives a Cc to check against: give the void ratio or the liquid limit"
        )
    abbasi = estimates["abbasi"]
    expected = None if abbasi.warnings else abbasi.value
    against = "Abbasi's formula" if expected else "the correlations together"
    low = max((expected or min(values)) - CC_TOLERANCE, 0.0)
    high = (expected or max(values)) + CC_TOLERANCE
    if measured_cc > high:
        side = "above"
        advice = " Sensitive or organic clay does that. Otherwise check the height and the void ratio."
    elif measured_cc < low:
        side = "below"
        advice = " The loads may not have reached the virgin line, or the cell has side friction."
    else:
        side = "within"
        advice = ""
    return {
        "measured_cc": measured_cc,
        "expected_cc": expected,
        "expected_range": [low, high],
        "agrees": low <= measured_cc <= high,
        "verdict": f"A Cc of {measured_cc:g} is {side} the {low:.2f} to {high:.2f} expected from "
        f"{against}.{advice}",
    }


def refit_cc(
    soils: Sequence[IndexProperties], measured_cc: Sequence[float], target: IndexProperties | None = None
) -> dict[str, Any]:
    """How each published correlation does on these specimens, and new ones fitted to them, the best first.

    Each formula is judged on the specimens that have its properties. `target` is a soil to estimate Cc for.
    """
    specimens = [(symbols(soil), require_cc(cc)) for soil, cc in zip(soils, measured_cc, strict=True)]
    scores = {key: _score(correlation, specimens) for key, correlation in CC_CORRELATIONS.items()}
    published = {key: score for key, score in scores.items() if score}
    if not published:
        raise InputError(
            "no specimen has a liquid limit, void ratio, dry density or water content beside its Cc"
        )
    wanted = symbols(target) if target else {}
    attempts = [_fit(form, specimens, wanted) for form in FORMS]
    fits = [fit for fit in attempts if fit]
    warnings = []
    if not fits:
        warnings.append(
            f"Nothing was refitted: it takes {2 + SPARE_SPECIMENS} specimens that differ in a property."
        )
    elif min(fit["specimens"] for fit in fits) < FEW_SPECIMENS:
        warnings.append(f"A fit to fewer than {FEW_SPECIMENS} specimens is rough: go by its left-out RMSE.")
    return {
        "specimens": len(specimens),
        "published": dict(sorted(published.items(), key=lambda item: item[1]["rmse"])),
        "fits": sorted(fits, key=lambda fit: fit["left_out_rmse"]),
        "warnings": warnings,
    }


def _score(correlation: Correlation, specimens: list[Specimen]) -> dict[str, Any] | None:
    errors = []
    for values, measured_cc in specimens:
        estimate = evaluate(correlation, values)
        if estimate is not None:
            errors.append(estimate - measured_cc)
    if not errors:
        return None
    return {
        "source": correlation.source,
        "formula": correlation.formula,
        "specimens": len(errors),
        "rmse": float(np.sqrt(np.mean(np.square(errors)))),
        "bias": float(np.mean(errors)),
    }


def _fit(form: tuple[str, ...], specimens: list[Specimen], wanted: dict[str, float]) -> dict[str, Any] | None:
    rows = []
    for values, measured_cc in specimens:
        if values.keys() >= set(form):
            properties = [values[symbol] for symbol in form]
            rows.append([*properties, 1.0, measured_cc])
    if len(rows) < len(form) + 1 + SPARE_SPECIMENS:
        return None
    table = np.array(rows)
    design = table[:, :-1]
    cc = table[:, -1]
    if np.linalg.matrix_rank(design) <= len(form) or np.ptp(cc) == 0:
        return None
    inverse = np.linalg.pinv(design)
    solution = (inverse @ cc).tolist()
    *slopes, constant = solution
    residual = cc - design @ solution
    leverage = np.einsum("ij,ji->i", design, inverse)
    if leverage.max() > HIGHEST_LEVERAGE:
        return None
    coefficients = dict(zip(form, slopes, strict=True))
    terms = [*(f"{c:.3g} {symbol}" for symbol, c in coefficients.items()), f"{constant:.3g}"]
    formula = " + ".join(terms).replace("+ -", "− ").replace("-", "−")
    ranges = {symbol: [float(design[:, i].min()), float(design[:, i].max())] for i, symbol in enumerate(form)}
    estimate = evaluate(Correlation("", formula, constant, coefficients), wanted)
    return {
        "formula": formula,
        "coefficients": coefficients,
        "constant": constant,
        "specimens": len(cc),
        "r_squared": float(1 - np.mean(residual**2) / cc.var()),
        "rmse": float(np.sqrt(np.mean(residual**2))),
        # The error on each specimen of a fit to all the others: what a new specimen can expect.
        "left_out_rmse": float(np.sqrt(np.mean((residual / (1 - leverage)) ** 2))),
        "ranges": ranges,
        "cc": estimate if estimate is not None and estimate > 0 else None,
        "extrapolated": estimate is not None
        and any(not lo <= wanted[s] <= hi for s, (lo, hi) in ranges.items()),
    }
