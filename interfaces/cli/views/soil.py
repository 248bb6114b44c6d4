"""The soil calculations as a person reads them in a terminal."""

from collections.abc import Iterable
from typing import Any

from ..printing import print_rows, say, warn

Document = dict[str, Any]


def show_estimate(document: Document) -> None:
    if document["cc"]:
        _estimates("Compression index", "Cc", document["cc"].values(), ".3f")
        at = f"at {document['stress_kpa']:g} kPa"
        _estimates(
            f"Coefficient of consolidation {at}", "m²/year", document["cv_m2_per_year"].values(), ".3g"
        )
        _estimates(f"Void ratio of remoulded clay {at}", "e", [document["void_ratio"]], ".3f")
        say("Estimates plan and check a test. They do not replace one.")
    if document["check"]:
        say(document["check"]["verdict"])
    if refit := document["refit"]:
        print_rows(
            f"Published formulas on your {refit['specimens']} specimens, the best first",
            ("RMSE", "Bias", "Specimens", "Source", "Cc ="),
            [
                (f"{s['rmse']:.4f}", f"{s['bias']:+.3f}", s["specimens"], s["source"], s["formula"])
                for s in refit["published"].values()
            ],
        )
        print_rows(
            "Refitted to them",
            ("RMSE", "Left-out RMSE", "r²", "Specimens", "Cc =", "This soil" if document["cc"] else ""),
            [
                (
                    f"{fit['rmse']:.4f}",
                    f"{fit['left_out_rmse']:.4f}",
                    f"{fit['r_squared']:.2f}",
                    fit["specimens"],
                    fit["formula"],
                    f"{fit['cc']:.3f}{', extrapolated' * fit['extrapolated']}" if fit["cc"] else "",
                )
                for fit in refit["fits"]
            ],
        )
    warn(document["warnings"])


def _estimates(title: str, unit: str, estimates: Iterable[Document], style: str) -> None:
    rows, absent = [], {}
    for estimate in estimates:
        if estimate["value"] is None:
            absent.setdefault(estimate["note"], {})[estimate["source"]] = None
        else:
            value = format(estimate["value"], style) + " !" * bool(estimate["warnings"])
            rows.append((value, estimate["source"], estimate["formula"]))
    if not rows:
        print(title)
    print_rows(title, (unit, "Source", "Formula"), rows)
    for note, sources in absent.items():
        say(f"No value from {'; '.join(sources)}: {note}.")


def show_permeability(document: Document) -> None:
    print_rows(
        "Trials",
        ("No.", "Gradient", "Velocity m/s", "k m/s", "°C", "k20 m/s", "e", ""),
        [
            (
                number,
                f"{t['gradient']:.3g}",
                f"{t['velocity_m_per_s']:.2e}",
                f"{t['k_m_per_s']:.2e}",
                _cell(t["temperature_degc"], "g"),
                _cell(t["k20_m_per_s"], ".2e"),
                _cell(t["void_ratio"], ".3f"),
                "" if t["used"] else "left out",
            )
            for number, t in enumerate(document["trials"], 1)
        ],
    )
    darcy = {True: "holds", False: "does not hold", None: "not checked"}
    print_rows(
        f"Permeability by {document['trials'][0]['method'].replace('_', ' ')}",
        ("e", "k m/s", "k20 m/s", "k20 cm/s", "Darcy's law"),
        [
            (
                _cell(s["void_ratio"], ".3f"),
                f"{s['k_m_per_s']:.2e}",
                _cell(s["k20_m_per_s"], ".2e"),
                _cell(s["k20_m_per_s"] and 100 * s["k20_m_per_s"], ".2e"),
                darcy[s["darcy_holds"]],
            )
            for s in document["specimens"]
        ],
    )
    if document["specimens"][0]["k20_m_per_s"] is None:
        say("Give the water's temperature to have k at 20 °C.")
    if document["ck"]:
        say(f"k changes tenfold for a change in void ratio of Ck = {document['ck']:.3g}.")
    elif len(document["specimens"]) > 1:
        say(f"No line of k against void ratio: {document['notes']['ck']}.")
    if k := document["field_k_m_per_s"]:
        say(f"At the field void ratio, {document['field_void_ratio']:g}, k is {k:.2e} m/s.")
    elif document["field_void_ratio"]:
        say(f"No field k: {document['notes']['field_k_m_per_s']}.")
    warn(document["warnings"])


def show_compaction(document: Document) -> None:
    print_rows(
        "Points",
        ("Water %", "Dry g/cm³", "Dry kN/m³", "Saturation %"),
        [
            (
                f"{p['water_content_pct']:.1f}",
                f"{p['dry_density_g_per_cm3']:.3f}",
                f"{p['dry_unit_weight_kn_per_m3']:.2f}",
                _cell(p["saturation_pct"], ".0f"),
            )
            for p in document["points"]
        ],
    )
    _figures(
        f"Curve: {document['kind']}",
        document,
        ("optimum_water_content_pct", "Optimum water content", ".1f", "%"),
        ("max_dry_density_g_per_cm3", "Maximum dry density", ".3f", "g/cm³"),
        ("max_dry_unit_weight_kn_per_m3", "Maximum dry unit weight", ".2f", "kN/m³"),
        ("saturation_at_optimum_pct", "Saturation at the optimum", ".0f", "%"),
    )
    if not document["peaks"]:
        say(f"No optimum: {document['notes']['optimum_water_content_pct']}.")
    elif len(document["peaks"]) > 1:
        peaks = (
            f"{p['dry_density_g_per_cm3']:.3f} g/cm³ at {p['water_content_pct']:.1f} %"
            for p in document["peaks"]
        )
        say(f"Peaks: {'; '.join(peaks)}.")
    if span := document["water_content_range_pct"]:
        say(
            f"Within the points tested, {document['specified_pct']:g} % of the maximum is reached from "
            f"{span[0]:.1f} to {span[1]:.1f} % of water."
        )
    warn(document["warnings"])


def show_energy(document: Document) -> None:
    keys = ("mould_volume_cm3", "layers", "blows", "rammer_kg", "drop_m")
    print_rows(
        "Compaction energy",
        ("Effort", "Mould cm³", "Layers", "Blows", "Rammer kg", "Drop m", "kJ/m³"),
        [
            (name, *(f"{effort[key]:g}" for key in keys), f"{effort['energy_kj_per_m3']:.0f}")
            for name, effort in document.items()
            if effort
        ],
    )


def show_field(document: Document) -> None:
    _figures(
        "In the field",
        document | (document["sand_cone"] or {}),
        ("hole_volume_cm3", "Volume of the hole", ".0f", "cm³"),
        ("bulk_density_g_per_cm3", "Bulk density", ".3f", "g/cm³"),
        ("dry_density_g_per_cm3", "Dry density", ".3f", "g/cm³"),
        ("dry_unit_weight_kn_per_m3", "Dry unit weight", ".2f", "kN/m³"),
        ("relative_compaction_pct", "Relative compaction", ".2f", "%"),
        ("relative_density_pct", "Relative density", ".1f", "%"),
    )
    if (meets := document["meets_specification"]) is None:
        say("Give --max-dry-density-g-per-cm3 to have the relative compaction.")
    else:
        say(
            f"The fill {'meets' if meets else 'does NOT meet'} the {document['specified_pct']:g} % specified."
        )
    warn(document["warnings"])


def show_specimen(document: Document) -> None:
    stock_pct, layers = document["stock_water_content_pct"], document["layers"]
    _figures(
        f"Weigh out and mix, with {document['spare_pct']:g} % to spare",
        document,
        (
            "stock_soil_g",
            f"Soil holding {stock_pct:g} % of water" if stock_pct else "Oven-dry soil",
            ".1f",
            "g",
        ),
        ("water_to_add_g", "Water", ".1f", "g"),
    )
    _figures(
        "Place in the cell",
        document,
        ("wet_mass_g", "Mixture", ".1f", "g"),
        *[("layer_mass_g", f"In each of {layers} layers", ".1f", "g")] * (layers > 1),
    )
    _figures(
        "The specimen",
        document,
        ("volume_cm3", "Volume", ".1f", "cm³"),
        ("dry_mass_g", "Dry mass", ".1f", "g"),
        ("water_content_pct", "Water content", ".1f", "%"),
        ("dry_density_g_per_cm3", "Dry density", ".3f", "g/cm³"),
        ("void_ratio", "Void ratio", ".3f", ""),
        ("saturation_pct", "Saturation", ".0f", "%"),
    )


def _cell(value: float | None, style: str) -> str:
    return "-" if value is None else format(value, style)


def _figures(title: str, document: Document, *figures: tuple[str, str, str, str]) -> None:
    """Each figure is its key, its name, its format and its unit. Those with no value are passed over."""
    print(title)
    for key, name, style, unit in figures:
        if document.get(key) is not None:
            print(f"  {name:<30}{document[key]:>9{style}} {unit}".rstrip())
    print()
