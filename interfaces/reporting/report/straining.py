"""The section of each constant-rate stage."""

from .blocks import Axis, Block, Column, Heading, Plot, Plots, Table, Trace
from .findings import STRESS
from .wording import Document, duration, not_given, number, reasons, scientific


def constant_rate(document: Document) -> list[Block]:
    blocks: list[Block] = []
    for stage in document.get("constant_rate", ()):
        axes = {
            "void_ratio": ("Void ratio", Axis("Void ratio")),
            "k_m_per_s": ("Permeability", Axis("k (m/s)", log=True)),
            "mv_m2_per_mn": ("Compressibility", Axis("mv (m²/MN)", log=True)),
            "cv_m2_per_year": ("Coefficient of consolidation", Axis("Cv (m²/year)", log=True)),
        }
        plots = [
            Plot(title, STRESS, axis, [Trace(stage["stress_kpa"], stage[key], "readings")])
            for key, (title, axis) in axes.items()
            if any(stage[key])
        ]
        count = len(stage["time_s"])
        rows = sorted({round(i * (count - 1) / 9) for i in range(10)}) if count else []
        columns = [
            Column("Time", [duration(stage["time_s"][i]) for i in rows]),
            Column("σ′", [number(stage["stress_kpa"][i]) for i in rows], "kPa"),
            Column("Void ratio", [number(stage["void_ratio"][i], 3) for i in rows]),
            Column("Pore pressure ratio", [number(stage["pore_ratio"][i], 3) for i in rows]),
            Column("k", [scientific(stage["k_m_per_s"][i]) for i in rows], "m/s"),
            Column("mv", [number(stage["mv_m2_per_mn"][i]) for i in rows], "m²/MN"),
            Column("Cv", [number(stage["cv_m2_per_year"][i]) for i in rows], "m²/year"),
        ]
        blocks += [Heading(f"Constant rate of strain, stage {stage['stage']}"), Plots(plots)]
        blocks += [Table(columns)] if rows else []
        names = {
            "pore_ratio": "pore pressure ratio",
            "k_m_per_s": "k",
            "mv_m2_per_mn": "mv",
            "cv_m2_per_year": "Cv",
        }
        blocks += not_given(
            reasons(
                stage["notes"], names | {"void_ratio": "void ratio"} if rows else {"k_m_per_s": "all values"}
            )
        )
    return blocks
