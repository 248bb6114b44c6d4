"""The `[[stages]]` of a test file. Every stress is effective, and every default is customary practice."""

from typing import Annotated, Any, Literal, Self, get_args

from pydantic import BeforeValidator, Discriminator, Field, Tag, model_validator

from .model import NotNegative, Positive, Table
from .units import HOUR_S, MINUTE_S

MAX_STAGES = 500
LEAST_STRESS_KPA = 2  # effective: with less, the regulators' errors could let the water lift the diaphragm
LEAST_ROOM_KPA = (
    2  # between the diaphragm's lead and the cap on effective stress, for each rise to be made in
)

Hours = Annotated[float, Field(gt=0, le=24 * 366)]
Criterion = Literal["dissipation", "settlement_rate", "volume_rate"]


class Saturate(Table):
    type: Literal["saturate"] = "saturate"
    method: Literal["steps", "ramp"] = "steps"  # how the back pressure rises
    ramp_kpa_per_h: Annotated[float, Field(ge=1, le=3600)] = 100.0  # at most: the pore pressure sets the pace
    constant_height: bool = False  # the stress follows the specimen's swelling pressure
    max_swelling_kpa: Positive | None = None  # at constant height; left out, it is the highest load
    target_b: Annotated[float, Field(gt=0, le=1)] = 0.95
    step_kpa: Annotated[float, Field(ge=10)] = 50.0
    differential_kpa: Annotated[float, Field(ge=LEAST_STRESS_KPA)] = 10.0  # diaphragm above back pressure
    max_effective_kpa: Positive = 20.0  # more would overconsolidate a soft specimen
    min_back_kpa: NotNegative = 0.0  # go at least this high even if B is met, to keep air dissolved
    max_back_kpa: Positive = 500.0
    steady_kpa: Positive = 0.5  # pore pressure is steady when it moves less than this...
    steady_time_min: Positive = 5.0  # ...in this time
    max_step_time_h: Hours = 12.0

    @property
    def steady_time_s(self) -> float:
        return MINUTE_S * self.steady_time_min

    @property
    def max_step_time_s(self) -> float:
        return HOUR_S * self.max_step_time_h

    @model_validator(mode="after")
    def _room(self) -> Self:
        if self.max_effective_kpa < self.differential_kpa + LEAST_ROOM_KPA:
            raise ValueError(
                f"raise max_effective_kpa to at least {LEAST_ROOM_KPA} kPa above differential_kpa"
            )
        if self.min_back_kpa > self.max_back_kpa:
            raise ValueError("min_back_kpa is above max_back_kpa. Lower it")
        return self


class Timed(Table):
    min_time_min: NotNegative = 10.0
    max_time_h: Hours = 48.0

    @property
    def min_time_s(self) -> float:
        return MINUTE_S * self.min_time_min

    @property
    def max_time_s(self) -> float:
        return HOUR_S * self.max_time_h

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.min_time_min > self.max_time_h * 60:
            raise ValueError("min_time_min is longer than max_time_h. Shorten one or lengthen the other")
        return self


def _as_list(value: Any) -> Any:
    """One criterion may be written without brackets, and any in capitals."""
    if isinstance(value, str):
        value = [value]
    if not isinstance(value, list):
        return value
    return [item.lower() if isinstance(item, str) else item for item in value]


class Load(Timed):
    """Ends when every criterion in `end_on` holds. Left out, it is dissipation where that can be read."""

    type: Literal["load", "unload"] = "load"
    stress_kpa: Annotated[float, Field(ge=LEAST_STRESS_KPA)]
    drained: bool = False  # the load goes on with the drain open
    end_on: Annotated[list[Criterion], BeforeValidator(_as_list)] = Field(default_factory=list)
    dissipation_pct: Annotated[float, Field(ge=50, le=99.9)] = 95.0
    settlement_rate_mm_per_h: Positive = 0.005
    volume_rate_mm3_per_h: Positive = 40.0
    build_up_time_min: Positive = 30.0  # the longest wait for the undrained pore pressure to steady

    @property
    def build_up_time_s(self) -> float:
        return MINUTE_S * self.build_up_time_min


class Permeability(Timed):
    type: Literal["permeability"] = "permeability"
    gradient: Annotated[float, Field(gt=0, le=500)] | None = None  # left out, it follows from k
    flow_mm3_per_s: Positive | None = None  # the head is steered to pass this, in place of a gradient
    reverse: bool = False  # the water goes in by the drain and out by the base
    flow_ratio_pct: Annotated[float, Field(gt=0, le=50)] = 25.0  # outflow within this of inflow
    agreement_pct: Annotated[float, Field(gt=0, le=50)] = 25.0  # four successive k within this of their mean
    min_volume_mm3: Positive = 200.0  # through the specimen while steady, so that the units resolve it

    @model_validator(mode="after")
    def _one_drive(self) -> Self:
        if self.gradient and self.flow_mm3_per_s:
            raise ValueError("give either gradient or flow_mm3_per_s")
        return self


class Continuous(Table):
    """The stress changes without steps, and the drain stays open. Each subclass keeps one thing constant."""

    stress_kpa: Positive  # ends here
    unload: bool = False  # the stress comes down to it
    max_strain_pct: Annotated[float, Field(gt=0, lt=90)] = 40.0
    max_pore_ratio_pct: Annotated[float, Field(ge=3, le=50)] = 15.0  # the rate is cut to stay under this
    max_time_h: Hours = 168.0

    @property
    def max_time_s(self) -> float:
        return HOUR_S * self.max_time_h

    @model_validator(mode="after")
    def _keeps_its_seat(self) -> Self:
        if self.unload and self.stress_kpa < LEAST_STRESS_KPA:
            raise ValueError(
                f"water could lift the diaphragm. Raise stress_kpa to {LEAST_STRESS_KPA} or more"
            )
        return self


class ConstantRate(Continuous):
    type: Literal["constant_rate"] = "constant_rate"
    strain_rate_pct_per_h: Annotated[float, Field(gt=0, le=60)]


class ConstantLoading(Continuous):
    type: Literal["constant_loading"] = "constant_loading"
    stress_rate_kpa_per_h: Annotated[float, Field(gt=0, le=3600)]


class ControlledGradient(Continuous):
    type: Literal["controlled_gradient"] = "controlled_gradient"
    excess_kpa: Annotated[float, Field(ge=2)]  # at the base: less is lost in the transducers' own error


class BackPressure(Table):
    """Moves the back pressure and the diaphragm together, so that the effective stress is kept."""

    type: Literal["back_pressure"] = "back_pressure"
    to_kpa: NotNegative
    max_time_h: Hours = 12.0  # for each wait

    @property
    def max_time_s(self) -> float:
        return HOUR_S * self.max_time_h


class Creep(Table):
    """Keeps the last increment's load on, drained; its readings extend that increment."""

    type: Literal["creep"] = "creep"
    time_h: Hours

    @property
    def time_s(self) -> float:
        return HOUR_S * self.time_h


class Wait(Table):
    """Waits for a person, unless it is given a time of day or a duration."""

    type: Literal["wait"] = "wait"
    message: str = "Continue the test when ready."
    until: str | None = None
    time_h: Hours | None = None

    @property
    def time_s(self) -> float | None:
        return None if self.time_h is None else HOUR_S * self.time_h

    @model_validator(mode="after")
    def _one_end(self) -> Self:
        if self.until is not None and self.time_h is not None:
            raise ValueError("give either until or time_h")
        hour, _, minute = (self.until or "0:0").partition(":")
        if not (hour.isdecimal() and minute.isdecimal() and int(hour) < 24 and int(minute) < 60):
            raise ValueError('write until as a time of day on the 24-hour clock, such as "08:30"')
        return self


class Finish(Table):
    """Unloads, then lowers all pressures together to zero."""

    type: Literal["finish"] = "finish"
    swell_time_min: NotNegative = 0.0  # drained, at the seating stress; 0 keeps the drain shut throughout
    seating_kpa: Annotated[float, Field(ge=LEAST_STRESS_KPA)] = 10.0

    @property
    def swell_time_s(self) -> float:
        return MINUTE_S * self.swell_time_min


_AnyStage = (
    Annotated[Saturate, Tag("<saturate>")]
    | Annotated[Load, Tag("<load>")]
    | Annotated[Permeability, Tag("<permeability>")]
    | Annotated[ConstantRate, Tag("<constant_rate>")]
    | Annotated[ConstantLoading, Tag("<constant_loading>")]
    | Annotated[ControlledGradient, Tag("<controlled_gradient>")]
    | Annotated[BackPressure, Tag("<back_pressure>")]
    | Annotated[Creep, Tag("<creep>")]
    | Annotated[Wait, Tag("<wait>")]
    | Annotated[Finish, Tag("<finish>")]
)


def _settings_by_type() -> dict[str, type[Table]]:
    found = {}
    for tagged in get_args(_AnyStage):
        settings = get_args(tagged)[0]
        for name in get_args(settings.model_fields["type"].annotation):
            found[name] = settings
    return found


SETTINGS_BY_TYPE = _settings_by_type()  # by what a file may give as a stage's `type`
*_OTHER_TYPES, _LAST_TYPE = SETTINGS_BY_TYPE


def _tag(stage: Any) -> str | None:
    """Which settings a stage has, whether it comes as a file's table or is validated already."""
    if isinstance(stage, dict):
        name = stage.get("type", stage.get("Type", stage.get("TYPE")))
    else:
        name = getattr(stage, "type", None)
    if not isinstance(name, str):
        return None
    name = name.strip().lower()
    if name == "unload":  # it shares the settings of a load
        name = "load"
    return f"<{name}>"


Stage = Annotated[
    _AnyStage,
    Discriminator(
        _tag,
        custom_error_type="stage_type",
        custom_error_message=f"give the stage a type: {', '.join(_OTHER_TYPES)} or {_LAST_TYPE}",
    ),
]


class StageList(Table):
    """A file of stages alone, for changing a running test."""

    stages: Annotated[list[Stage], Field(max_length=MAX_STAGES)]
