"""The soil calculations as a person reads them in a terminal."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

from ...presentation.quantities import ANY_CV, ANY_K, CURVE, VOID_RATIO, Quantity
from ..printing import print_rows, say, warn

Document = dict[str, Any]

_CC = Quantity("cc", "Cc", decimals=3)
_RMSE = Quantity("rmse", "RMSE", decimals=4)
_FIT_QUALITY = (
    _RMSE,
    Quantity("left_out_rmse", "Left-out RMSE", decimals=4),
    Quantity("r_squared", "r²", decimals=2),
    Quantity("specimens", "Specimens", decimals=0),
)
_E = replace(VOID_RATIO, label="e")
_K20 = replace(ANY_K, key="k20_m_per_s", label="k20")
_TRIAL = (
    Quantity("gradient", "Gradient", trimmed=True),
    Quantity("velocity_m_per_s", "Velocity", unit="m/s", scientific=True),
    ANY_K,
    Quantity("temperature_degc", "", unit="°C", decimals=2, trimmed=True),
    _K20,
    _E,
)
_DARCY = {True: "holds", False: "does not hold", None: "not checked"}
_CM_PER_M = 100
_WATER_CONTENT = Quantity("water_content_pct", "Water content", unit="%", decimals=1)
_DRY_DENSITY = Quantity("dry_density_g_per_cm3", "Dry density", unit="g/cm³", decimals=3)
_DRY_WEIGHT = Quantity("dry_unit_weight_kn_per_m3", "Dry unit weight", unit="kN/m³", decimals=2)
_SATURATION = Quantity("saturation_pct", "Saturation", unit="%", decimals=0)
_POINT = (
    replace(_WATER_CONTENT, label="Water"),
    replace(_DRY_DENSITY, label="Dry"),
    replace(_DRY_WEIGHT, label="Dry"),
    _SATURATION,
)
_OPTIMUM = (
    replace(_WATER_CONTENT, key="optimum_water_content_pct", label="Optimum water content"),
    replace(_DRY_DENSITY, key="max_dry_density_g_per_cm3", label="Maximum dry density"),
    replace(_DRY_WEIGHT, key="max_dry_unit_weight_kn_per_m3", label="Maximum dry unit weight"),
    replace(_SATURATION, key="saturation_at_optimum_pct", label="Saturation at the optimum"),
)
_EFFORT = (
    Quantity("mould_volume_cm3", "Mould", unit="cm³", figures=6, trimmed=True),
    Quantity("layers", "Layers", decimals=0),
    Quantity("blows", "Blows", decimals=0),
    Quantity("rammer_kg", "Rammer", unit="kg", figures=6, trimmed=True),
    Quantity("drop_m", "Drop", unit="m", figures=6, trimmed=True),
    Quantity("energy_kj_per_m3", "", unit="kJ/m³", decimals=0),
)
_IN_THE_FIELD = (
    Quantity("hole_volume_cm3", "Volume of the hole", unit="cm³", decimals=0),
    replace(_DRY_DENSITY, key="bulk_density_g_per_cm3", label="Bulk density"),
    _DRY_DENSITY,
    _DRY_WEIGHT,
    Quantity("relative_compaction_pct", "Relative compaction", unit="%", decimals=2),
    Quantity("relative_density_pct", "Relative density", unit="%", decimals=1),
)


def show_estimate(document: Document) -> None:
    if document["cc"]:
        at = f"at {document['stress_kpa']:g} kPa"
        cvs = document["cv_m2_per_year"].values()
        _estimates("Compression index", _CC.label, _CC, document["cc"].values())
        _estimates(f"Coefficient of consolidation {at}", ANY_CV.unit, ANY_CV, cvs)
        _estimates(f"Void ratio of remoulded clay {at}", _E.label, _E, [document["void_ratio"]])
        say("Estimates plan and check a test. They do not replace one.")
    if document["check"]:
        say(document["check"]["verdict"])
    if document["refit"]:
        _refit(document["refit"], for_a_soil=bool(document["cc"]))
    warn(document["warnings"])


def _estimates(title: str, heading: str, quantity: Quantity, estimates: Iterable[Document]) -> None:
    rows = []
    sources_by_note: dict[str, list[str]] = {}
    for estimate in estimates:
        if estimate["value"] is None:
            sources_by_note.setdefault(estimate["note"], []).append(estimate["source"])
        else:
            mark = " !" if estimate["warnings"] else ""
            rows.append((quantity.format(estimate["value"]) + mark, estimate["source"], estimate["formula"]))
    if not rows:
        print(title)
    print_rows(title, (heading, "Source", "Formula"), rows)
    for note, sources in sources_by_note.items():
        say(f"No value from {'; '.join(dict.fromkeys(sources))}: {note}.")


def _refit(refit: Document, *, for_a_soil: bool) -> None:
    rows = []
    for score in refit["published"].values():
        bias = f"{score['bias']:+.3f}"  # always with its sign
        rows.append(
            (_RMSE.format(score["rmse"]), bias, score["specimens"], score["source"], score["formula"])
        )
    print_rows(
        f"Published formulas on your {refit['specimens']} specimens, the best first",
        (_RMSE.label, "Bias", "Specimens", "Source", "Cc ="),
        rows,
    )
    print_rows(
        "Refitted to them",
        (*_headings(_FIT_QUALITY), "Cc =", "This soil" if for_a_soil else ""),
        [(*_cells(_FIT_QUALITY, fit), fit["formula"], _refitted_cc(fit)) for fit in refit["fits"]],
    )


def _refitted_cc(fit: Document) -> str:
    if not fit["cc"]:
        return ""
    cc = _CC.format(fit["cc"])
    return f"{cc}, extrapolated" if fit["extrapolated"] else cc


def show_permeability(document: Document) -> None:
    trials = document["trials"]
    specimens = document["specimens"]
    rows = []
    for number, trial in enumerate(trials, 1):
        rows.append((number, *_cells(_TRIAL, trial), "" if trial["used"] else "left out"))
    print_rows("Trials", ("No.", *_headings(_TRIAL), ""), rows)
    _specimens(f"Permeability by {trials[0]['method'].replace('_', ' ')}", specimens)
    if specimens[0]["k20_m_per_s"] is None:
        say("Give the water's temperature to have k at 20 °C.")
    if document["ck"]:
        ck = CURVE.named("ck").format(document["ck"])
        say(f"k changes tenfold for a change in void ratio of Ck = {ck}.")
    elif len(specimens) > 1:
        say(f"No line of k against void ratio: {document['notes']['ck']}.")
    if document["field_k_m_per_s"]:
        k = ANY_K.format_with_unit(document["field_k_m_per_s"])
        say(f"At the field void ratio, {document['field_void_ratio']:g}, k is {k}.")
    elif document["field_void_ratio"]:
        say(f"No field k: {document['notes']['field_k_m_per_s']}.")
    warn(document["warnings"])


def _specimens(title: str, specimens: Iterable[Document]) -> None:
    quantities = (_E, ANY_K, _K20)
    rows = []
    for specimen in specimens:
        k20_m_per_s = specimen["k20_m_per_s"]
        in_cm_per_s = _K20.format(k20_m_per_s and _CM_PER_M * k20_m_per_s)
        rows.append((*_cells(quantities, specimen), in_cm_per_s, _DARCY[specimen["darcy_holds"]]))
    print_rows(title, (*_headings(quantities), "k20 cm/s", "Darcy's law"), rows)


def show_compaction(document: Document) -> None:
    print_rows("Points", _headings(_POINT), [_cells(_POINT, point) for point in document["points"]])
    _figures(f"Curve: {document['kind']}", document, _OPTIMUM)
    if not document["peaks"]:
        say(f"No optimum: {document['notes']['optimum_water_content_pct']}.")
    elif len(document["peaks"]) > 1:
        say(f"Peaks: {'; '.join(map(_peak, document['peaks']))}.")
    if document["water_content_range_pct"]:
        driest, wettest = map(_WATER_CONTENT.format, document["water_content_range_pct"])
        say(
            f"Within the points tested, {document['specified_pct']:g} % of the maximum is reached from "
            f"{driest} to {wettest} % of water."
        )
    warn(document["warnings"])


def _peak(peak: Document) -> str:
    density = _DRY_DENSITY.format_with_unit(peak[_DRY_DENSITY.key])
    return f"{density} at {_WATER_CONTENT.format_with_unit(peak[_WATER_CONTENT.key])}"


def show_energy(document: Document) -> None:
    rows = [(name, *_cells(_EFFORT, effort)) for name, effort in document.items() if effort]
    print_rows("Compaction energy", ("Effort", *_headings(_EFFORT)), rows)


def show_field(document: Document) -> None:
    _figures("In the field", document | (document["sand_cone"] or {}), _IN_THE_FIELD)
    if document["meets_specification"] is None:
        say("Give --max-dry-density-g-per-cm3 to have the relative compaction.")
    else:
        verdict = "meets" if document["meets_specification"] else "does NOT meet"
        say(f"The fill {verdict} the {document['specified_pct']:g} % specified.")
    warn(document["warnings"])


def show_specimen(document: Document) -> None:
    stock_pct = document["stock_water_content_pct"]
    soil = f"Soil holding {stock_pct:g} % of water" if stock_pct else "Oven-dry soil"
    mixed = [_mass("stock_soil_g", soil), _mass("water_to_add_g", "Water")]
    _figures(f"Weigh out and mix, with {document['spare_pct']:g} % to spare", document, mixed)
    placed = [_mass("wet_mass_g", "Mixture")]
    if document["layers"] > 1:
        placed.append(_mass("layer_mass_g", f"In each of {document['layers']} layers"))
    _figures("Place in the cell", document, placed)
    volume = Quantity("volume_cm3", "Volume", unit="cm³", decimals=1)
    state = (volume, _mass("dry_mass_g", "Dry mass"), _WATER_CONTENT, _DRY_DENSITY, VOID_RATIO, _SATURATION)
    _figures("The specimen", document, state)


def _mass(key: str, label: str) -> Quantity:
    return Quantity(key, label, unit="g", decimals=1)


def _headings(quantities: Sequence[Quantity]) -> list[str]:
    return [f"{quantity.label} {quantity.unit}".strip() for quantity in quantities]


def _cells(quantities: Sequence[Quantity], entry: Document) -> list[str]:
    return [quantity.format(entry[quantity.key]) for quantity in quantities]


def _figures(title: str, document: Document, quantities: Sequence[Quantity]) -> None:
    """Those with no value are passed over."""
    print(title)
    for quantity in quantities:
        value = document.get(quantity.key)
        if value is not None:
            print(f"  {quantity.label:<30}{quantity.format(value):>9} {quantity.unit}".rstrip())
    print()
