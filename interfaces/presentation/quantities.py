"""Each result, described once. Every output takes its lists and labels from here.

A new result of a step needs one entry at the end of STEP, such as
`Quantity("strain", "Strain", meaning="over the step's starting height")`. It is then in the table of steps,
in the exports, and in the summary that the broker and the laboratory's database get.
"""

from collections.abc import Iterable
from dataclasses import KW_ONLY, dataclass, replace
from enum import Enum, auto
from functools import partial

from ...config.formatting import Notation, format_number
from ...config.methods import method_in_words


class Shown(Enum):
    """The table that a quantity belongs to."""

    MAIN = auto()  # the table of steps, or the main table of whatever else holds it
    REPORTED = auto()
    K = auto()
    INFERRED_K = auto()
    CV = auto()
    PRECONSOLIDATION = auto()
    DETAILS = auto()  # only on a step's own page
    NOWHERE = auto()  # in no table by default, though it is exported


@dataclass(frozen=True)
class Quantity:
    key: str  # its place in the JSON of whatever holds it
    label: str
    _: KW_ONLY
    unit: str = ""
    meaning: str = ""  # for the exports' glossary
    table: Shown = Shown.MAIN
    leads: bool = False  # it comes first in its table, whatever its place in the exports
    symbol: str = ""  # what it is a value of, when its label only names a method
    keep_case: bool = False  # its label starts with a person's name
    # Its digits, as in `format_number`.
    figures: int = 3
    decimals: int | None = None
    scientific: bool = False
    trimmed: bool = False
    percent: bool = False  # a share, which people read as a percentage
    names_method: bool = False  # its value is the key of a method
    heading: str = "{}"  # in CSV and Excel, where {} is its name
    exported: bool = True
    in_summary: bool = True  # for the broker and the laboratory's database
    within: str = ""  # the field that holds it in the typed results, if JSON has no key for that field

    @property
    def name(self) -> str:
        """The last part of its key, by which notes and warnings know it."""
        return self.key.rpartition(".")[2]

    @property
    def csv_heading(self) -> str:
        return self.heading.format(self.name)

    @property
    def shown_unit(self) -> str:
        return "%" if self.percent else self.unit

    @property
    def lower_label(self) -> str:
        """Its label inside a sentence. A symbol such as Cc keeps its capital."""
        is_symbol = len(self.label.split()[0]) <= 2
        if is_symbol or self.keep_case:
            return self.label
        return self.label[0].lower() + self.label[1:]

    @property
    def full_label(self) -> str:
        """Its label away from its own table: "Cv, root time"."""
        return f"{self.symbol}, {self.lower_label}" if self.symbol else self.label

    @property
    def phrase(self) -> str:
        """Its full label inside a sentence: "root time Cv"."""
        return f"{self.lower_label} {self.symbol}".strip()

    def unit_in(self, notation: Notation) -> str:
        return notation.units.in_place_of(self.shown_unit).name

    def horizontal(self) -> "Quantity":
        """As it is called under radial drainage."""
        return replace(self, label=self.label.replace("Cv", "Ch"), symbol=self.symbol.replace("Cv", "Ch"))

    def format(self, value: float | str | None, notation: Notation = Notation.PLAIN) -> str:
        if isinstance(value, bool):
            return "yes" if value else "no"
        if isinstance(value, str):
            return method_in_words(value) if self.names_method else value
        if value is not None and self.percent:
            value *= 100
        unit = notation.units.in_place_of(self.unit)
        decimals = self.decimals
        if decimals is not None and not self.trimmed:  # a trimmed value keeps its figures in any unit
            decimals += unit.more_decimals
        return format_number(
            None if value is None else value * unit.factor,
            notation,
            figures=self.figures,
            decimals=decimals,
            scientific=self.scientific or unit.scientific,
            trimmed=self.trimmed,
        )

    def format_with_unit(self, value: float | str | None, notation: Notation = Notation.PLAIN) -> str:
        if value is None:
            return notation.absent
        return f"{self.format(value, notation)} {self.unit_in(notation)}".strip()


class Quantities(tuple[Quantity, ...]):
    """The quantities of one kind of result, in the order of their exported columns."""

    def named(self, name: str) -> Quantity:
        for quantity in self:
            if quantity.name == name:
                return quantity
        raise KeyError(name)

    def only(self, *names: str) -> "Quantities":
        return Quantities(self.named(name) for name in names)

    def without(self, *names: str) -> "Quantities":
        return Quantities(quantity for quantity in self if quantity.name not in names)

    def shown_in(self, *tables: Shown) -> "Quantities":
        found = [quantity for quantity in self if quantity.table in tables]
        return Quantities(sorted(found, key=lambda quantity: not quantity.leads))

    def summary_keys(self) -> list[str]:
        """The outermost JSON keys of those that are in the summary."""
        keys = [quantity.key.partition(".")[0] for quantity in self if quantity.in_summary]
        return list(dict.fromkeys(keys))


def _listed(*quantities: Quantity) -> Quantities:
    return Quantities(quantities)


def _explained(meaning: str, quantities: Iterable[Quantity]) -> Quantities:
    """Gives the meaning to those that have none of their own."""
    return Quantities(replace(each, meaning=each.meaning or meaning) for each in quantities)


_AT_20 = "at 20 °C when the temperature is known"
_AT_START = "at the start of the step"
_AT_END = "at the last reading"
_IN_STEP = "in this step; negative when the specimen swells"
_CREEP = "secondary compression for a tenfold time"
_INTERVAL = "an end of the 95 % interval"
_STAGE_ID = "the stage's number, as in the table of stages"

_unlisted = partial(Quantity, table=Shown.NOWHERE, in_summary=False)
_detail = partial(Quantity, table=Shown.DETAILS, in_summary=False)
_stress = partial(Quantity, unit="kPa", decimals=1, trimmed=True, table=Shown.NOWHERE)
_cv = partial(
    Quantity,
    unit="m²/year",
    symbol="Cv",
    table=Shown.CV,
    heading="cv_{}_m2_per_year",
    meaning="by this graphical method, at the test's temperature",
)
_k = partial(
    Quantity,
    unit="m/s",
    scientific=True,
    symbol="k",
    table=Shown.K,
    heading="k_{}_m_per_s",
    meaning=f"measured by this method, {_AT_20}",
)
_inferred_k = partial(
    _k,
    table=Shown.INFERRED_K,
    heading="k_inferred_{}_m_per_s",
    meaning="Cv mv γw: inferred, not measured",
    in_summary=False,
)
_reported = partial(Quantity, table=Shown.REPORTED, heading="reported_{}")
_reported_k = partial(_reported, unit="m/s", scientific=True)
_reported_cv_end = partial(
    _reported, unit="m²/year", table=Shown.NOWHERE, meaning=f"{_INTERVAL} of a Cv by the inverse fit"
)
_compression = partial(
    _detail, unit="mm", decimals=3, heading="compression_{}", meaning="this part of the step's settlement"
)
_degree = partial(
    _unlisted,
    percent=True,
    decimals=0,
    heading="degree_{}",
    meaning="degree of consolidation at the last reading, from 0 to 1",
)

STEP = _listed(
    _unlisted("stage", "Stage", decimals=0, within="in_run", in_summary=True, meaning=_STAGE_ID),
    _unlisted(
        "complete",
        "Complete",
        within="in_run",
        in_summary=True,
        meaning="false while the step is unfinished, and its values provisional",
    ),
    _unlisted("direction", "Direction", in_summary=True, meaning="loading or unloading"),
    _unlisted("drainage", "Drainage", meaning="with radial drainage, k and Cv are horizontal"),
    _stress("stress_from_kpa", "Stress before", in_summary=False, meaning="effective stress before the step"),
    _stress("stress_kpa", "Stress", meaning="the step's target effective stress"),
    _reported_k("reported.k_m_per_s", "k", meaning=f"the step's one k for the client, {_AT_20}"),
    _reported_k("reported.k_low_m_per_s", "Low", symbol="k", meaning=_INTERVAL),
    _reported_k("reported.k_high_m_per_s", "High", symbol="k", meaning=_INTERVAL),
    _reported("reported.k_method", "k by", names_method=True, meaning="the method of the reported k"),
    _reported("reported.cv_m2_per_year", "Cv", unit="m²/year", meaning="the step's one Cv for the client"),
    _reported("reported.cv_method", "Cv by", names_method=True, meaning="the method of the reported Cv"),
    _reported_cv_end("reported.cv_low_m2_per_year", "Low", symbol="Cv"),
    _reported_cv_end("reported.cv_high_m2_per_year", "High", symbol="Cv"),
    _detail(
        "final_stress_kpa",
        "Final effective stress",
        unit="kPa",
        decimals=1,
        meaning="effective stress at the last reading, as measured",
    ),
    _unlisted(
        "start_s",
        "Start",
        unit="s",
        within="in_run",
        meaning="when the drain opened, from the start of the run",
    ),
    _unlisted(
        "duration_s", "Duration", unit="s", meaning="from the opening of the drain to the last reading"
    ),
    _unlisted("start_height_mm", "Height before", unit="mm", decimals=2, meaning=_AT_START),
    Quantity("height_mm", "Height", unit="mm", decimals=2, in_summary=False, meaning=_AT_END),
    _unlisted("start_void_ratio", "Void ratio before", decimals=3, meaning=_AT_START),
    Quantity("void_ratio", "Void ratio", decimals=3, meaning=_AT_END),
    Quantity(
        "settlement_mm", "Settlement", unit="mm", decimals=3, leads=True, in_summary=False, meaning=_IN_STEP
    ),
    _unlisted("outflow_mm3", "Outflow", unit="mm³", meaning=_IN_STEP),
    Quantity("mv_m2_per_mn", "mv", unit="m²/MN", meaning="secant coefficient of volume compressibility"),
    Quantity("t50_s", "t50", unit="s", meaning="the log-time pick"),
    Quantity("t90_s", "t90", unit="s", meaning="the root-time pick"),
    Quantity("c_alpha", "Cα", meaning=f"{_CREEP}, as void ratio"),
    _unlisted("c_alpha_strain", "Cα as strain", meaning=f"{_CREEP}, as strain"),
    _cv("cv_m2_per_year.direct", "Direct", meaning=f"k / (mv γw), {_AT_20}"),
    _cv("cv_m2_per_year.log_time", "Log time"),
    _cv("cv_m2_per_year.root_time", "Root time"),
    _cv("cv_m2_per_year.early_log_time", "Early log time"),
    _cv("cv_m2_per_year.inflection", "Inflection"),
    _cv("cv_m2_per_year.linear_root_time", "Linear root time"),
    _cv("cv_m2_per_year.least_squares", "Least squares"),
    _cv("cv_m2_per_year.pore_pressure", "Pore pressure"),
    _k("k_m_per_s.constant_head", "Constant head"),
    _k(
        "k_m_per_s.falling_head",
        "Falling head",
        meaning=f"by the published formula, which reads about 1.5 times high; {_AT_20}",
    ),
    _k("k_m_per_s.dissipation", "Dissipation"),
    _k("k_m_per_s.inverse", "Inverse fit"),
    _inferred_k("k_inferred_m_per_s.from_log_time", "Inferred, log time"),
    _inferred_k("k_inferred_m_per_s.from_root_time", "Inferred, root time"),
    _unlisted("k_against_degree", "k against degree", exported=False),
    _compression("compression.initial_mm", "Initial compression"),
    _compression("compression.primary_mm", "Primary compression"),
    _compression("compression.secondary_mm", "Secondary compression"),
    _degree("degree_of_consolidation.from_settlement", "From settlement", symbol="U"),
    _degree("degree_of_consolidation.from_volume", "From volume", symbol="U"),
    _degree(
        "degree_of_consolidation.from_pore_pressure", "From pore pressure", symbol="U", table=Shown.DETAILS
    ),
    _unlisted("direct_cv_from", "k of direct Cv", meaning="the k that direct Cv was computed from"),
    _detail("temperature_degc", "Temperature", unit="°C", decimals=1, meaning="temperature of the water"),
    _unlisted(
        "viscosity_ratio", "Viscosity ratio", meaning="multiply a graphical Cv by this to bring it to 20 °C"
    ),
    _detail(
        "water_balance", "Water balance", decimals=2, meaning="outflow over the volume that the specimen lost"
    ),
    _detail(
        "pore_pressure_ratio",
        "Undrained Δu/Δσ",
        decimals=2,
        within="in_run",
        meaning="Δu/Δσ of the undrained build-up",
    ),
    _detail(
        "skempton_a", "Skempton's A", decimals=2, keep_case=True, within="in_run", meaning="Skempton's A"
    ),
)
STRESS = STEP.named("stress_kpa")
REPORTED = STEP.shown_in(Shown.REPORTED)
REPORTED_K = REPORTED.named("k_m_per_s")
REPORTED_CV = REPORTED.named("cv_m2_per_year")
CV = STEP.shown_in(Shown.CV)
USUAL_CV = CV.only("direct", "log_time", "root_time")  # where there is no room for every method
MEASURED_K = STEP.shown_in(Shown.K)

_preconsolidation = partial(Quantity, unit="kPa", symbol="σ′p", table=Shown.PRECONSOLIDATION)

CURVE = _listed(
    Quantity("cc", "Cc", meaning="compression index"),
    Quantity("cr", "Cr", meaning="swelling index"),
    Quantity("ck", "Ck", meaning="permeability index"),
    Quantity("reported.preconsolidation_kpa", "σ′p", unit="kPa", table=Shown.REPORTED),
    _unlisted("reported.preconsolidation_low_kpa", "Low", symbol="σ′p", unit="kPa"),
    _unlisted("reported.preconsolidation_high_kpa", "High", symbol="σ′p", unit="kPa"),
    _unlisted("reported.preconsolidation_method", "σ′p by"),
    _unlisted("reported.in_situ_stress_kpa", "Stress in the ground", unit="kPa", trimmed=True),
    _unlisted("reported.ocr", "OCR", figures=2),
    _unlisted("reported.ocr_low", "Low", symbol="OCR", figures=2),
    _unlisted("reported.ocr_high", "High", symbol="OCR", figures=2),
    _preconsolidation("preconsolidation_kpa.casagrande", "Casagrande", keep_case=True),
    _preconsolidation("preconsolidation_kpa.work", "Work"),
    _preconsolidation("preconsolidation_kpa.pacheco_silva", "Pacheco Silva", keep_case=True),
    _preconsolidation("preconsolidation_kpa.bilogarithmic", "Bilogarithmic"),
    _unlisted("slopes", "Slopes", exported=False),
)
REPORTED_PRECONSOLIDATION = CURVE.named("preconsolidation_kpa")
PRECONSOLIDATION = CURVE.shown_in(Shown.PRECONSOLIDATION)

_water_content = partial(_detail, unit="%", decimals=1, symbol="Final water content", within="run")

_saturation = partial(Quantity, exported=False, in_summary=False)  # `about` has all of its keys

TEST = _listed(
    Quantity("saturation.b", "Skempton's B", decimals=3, keep_case=True),
    _saturation("saturation.in_run.swelling_pressure_kpa", "Swelling pressure", unit="kPa"),
    _saturation("saturation.in_run.heave_pct", "Heave in saturation", unit="%", decimals=1),
    Quantity("water_balance.ratio", "Water balance", decimals=2, within="run", in_summary=False),
    _water_content("final_water_content.measured_pct", "Measured"),
    _water_content("final_water_content.computed_pct", "From settlement"),
)

# What the laboratory that wrote an AGS file gave for a step, with the digits that it gave.
_as_given = partial(Quantity, figures=6, trimmed=True)

LABORATORY = _listed(
    _as_given("laboratory.mv_m2_per_mn", "Laboratory's mv", unit="m²/MN"),
    Quantity("laboratory.mv_difference_pct", "Difference", unit="%", decimals=0),
    Quantity("laboratory.mv_within_rounding", "Within rounding"),
    _as_given("laboratory.cv_m2_per_year", "Laboratory's Cv", unit="m²/year"),
    _as_given("laboratory.cv_log_time_m2_per_year", "Its Cv, log time", unit="m²/year"),
    _as_given("laboratory.cv_root_time_m2_per_year", "Its Cv, root time", unit="m²/year"),
)

# Quantities that several kinds of result have.
VOID_RATIO = Quantity("void_ratio", "Void ratio", decimals=3)
ANY_K = Quantity("k_m_per_s", "k", unit="m/s", scientific=True)
ANY_MV = Quantity("mv_m2_per_mn", "mv", unit="m²/MN")
ANY_CV = Quantity("cv_m2_per_year", "Cv", unit="m²/year")

_SPAN = "the span measured, from the start of the run"

CONSTANT_HEAD = _explained(
    "over the span measured",
    [
        VOID_RATIO,
        replace(ANY_K, meaning=f"constant-head k, {_AT_20}"),
        Quantity("steady", "Steady", meaning="whether the flow had become steady"),
        Quantity("head_kpa", "Head", unit="kPa"),
        Quantity("gradient", "Gradient"),
        Quantity("inflow_mm3_per_s", "Inflow", unit="mm³/s", meaning="rate of flow"),
        Quantity("outflow_mm3_per_s", "Outflow", unit="mm³/s", meaning="rate of flow"),
        Quantity(
            "temperature_degc", "Temperature", unit="°C", decimals=1, meaning="temperature of the water"
        ),
        _unlisted("from_s", "From", unit="s", meaning=_SPAN),
        _unlisted("to_s", "To", unit="s", meaning=_SPAN),
        _unlisted("reverse", "Reversed", meaning="whether the water went in by the drain"),
        _unlisted("asked_flow_mm3_per_s", "Flow asked", unit="mm³/s", meaning="the constant rate of flow"),
        _unlisted("head_zero_kpa", "Zero", unit="kPa", meaning="the head that was read for no flow"),
    ],
)

CONSTANT_RATE = _explained(
    "at this point of the stage",
    [
        _unlisted("time_s", "Time", unit="s", meaning="from the start of straining"),
        Quantity("stress_kpa", "Stress", unit="kPa", meaning="mean effective stress"),
        VOID_RATIO,
        Quantity(
            "pore_ratio",
            "Pore pressure ratio",
            decimals=3,
            meaning="excess pressure at the base over the applied stress",
        ),
        ANY_K,
        ANY_MV,
        ANY_CV,
    ],
)

B_CHECK = _listed(
    _unlisted("time_s", "Time", unit="s", meaning="from the start of the run"),
    Quantity("back_pressure_kpa", "Back pressure", unit="kPa", decimals=1, meaning="before the check"),
    Quantity(
        "rise_kpa", "Rise in stress", unit="kPa", decimals=1, meaning="the undrained rise in total stress"
    ),
    Quantity("b", "B", decimals=3, meaning="Skempton's B"),
)

INVERSE_PARAMETERS = _listed(
    ANY_K,
    ANY_MV,
    *CURVE.only("cc", "cr", "ck"),
    replace(STEP.named("c_alpha"), decimals=4),  # the fit cannot tell less than this from no creep at all
    Quantity("preconsolidation_kpa", "σ′p", unit="kPa"),
)

AGAINST_DEGREE = _explained(
    "of the inverse fit at this degree, at the test's temperature",
    [
        Quantity(
            "degree", "Degree of consolidation", percent=True, meaning="degree of consolidation, from 0 to 1"
        ),
        VOID_RATIO,
        ANY_K,
        ANY_MV,
        ANY_CV,
        Quantity("cv_low_m2_per_year", "Lowest Cv", unit="m²/year", meaning=_INTERVAL),
        Quantity("cv_high_m2_per_year", "Highest Cv", unit="m²/year", meaning=_INTERVAL),
    ],
)
