"""Interlocks on the three pressures, and on the effective stress in saturation."""

import math
from collections.abc import Iterator

from ...config.stages import Saturate
from ..record.state import OutputState
from ..rig.hydraulics import diaphragm_for
from ..rig.outputs import LINES, Line, output_label
from .interlock import InterlockContext, Trip

VENTED_KPA = 3.0  # below this a line is open to the air, and its transducer shows only its own offset
CLEARANCE_KPA = 5.0  # that a relief leaves between the diaphragm and the water


class SetPoints:
    """Overpressure, and a set-point that is not reached or not kept."""

    def __init__(self, restoring: set[Line]) -> None:
        self._restoring = restoring
        self._reached: dict[Line, OutputState] = {}

    def __call__(self, context: InterlockContext) -> Iterator[Trip]:
        for line in LINES:
            if (kpa := context.latest(line)) is not None and LINES[line] in context.rig.regulators:
                output = context.state.output(line)
                low_kpa, high_kpa = self._band(context, line, output, kpa)
                if trip := _overpressure(context, line, kpa, high_kpa) or _astray(
                    context, line, kpa, low_kpa, high_kpa
                ):
                    yield trip

    def _band(
        self, context: InterlockContext, line: Line, output: OutputState, kpa: float
    ) -> tuple[float, float]:
        """Where the pressure may be: at its set-point, or for a while on its way there."""
        if output.asked_s is None:
            return -math.inf, math.inf
        limits = context.rig.interlocks
        if (
            output.override is not None or line in self._restoring
        ):  # it has tripped already, and may lie anywhere below
            return -math.inf, max(output.value, output.previous)
        if output.done_s is not None and abs(kpa - output.value) <= limits.tolerance_kpa(output.value) / 2:
            self._reached[line] = output
        late = output.done_s is not None and context.poll.time_s - output.done_s > limits.setpoint_time_s
        if late or self._reached.get(line) is output:
            return output.value, output.value
        return min(output.value, output.previous), max(output.value, output.previous)


def _overpressure(context: InterlockContext, line: Line, kpa: float, wanted_kpa: float) -> Trip | None:
    key, limits = f"{LINES[line]} overpressure", context.rig.interlocks
    rating_kpa = context.rig.max_pressure_kpa
    # A regulator working at the rating itself wanders a little above it.
    most_kpa = min(wanted_kpa + limits.overpressure_kpa, rating_kpa + 0.002 * rating_kpa + 1)
    if context.tripped(key):
        most_kpa = min(most_kpa, wanted_kpa + limits.overpressure_kpa / 2)
    if kpa <= most_kpa:
        return None
    output = context.state.output(line)
    water_kpa = max(context.state.output("back_kpa").value, context.state.output("base_kpa").value)
    floor_kpa = min(output.value, water_kpa + CLEARANCE_KPA) if line == "diaphragm_kpa" else 0.0
    asked_kpa = output.value if output.override is None else output.override
    return Trip(
        key,
        f"The {output_label(line)} is {kpa:.0f} kPa, over its limit of {most_kpa:.0f} "
        "kPa. Check its regulator.",
        polls=2,
        blocking=True,
        shut_in=True,
        relieve_kpa={line: max(asked_kpa - (kpa - output.value), floor_kpa)}
        if output.override is None
        else {},
    )


def _astray(
    context: InterlockContext, line: Line, kpa: float, low_kpa: float, high_kpa: float
) -> Trip | None:
    key, wanted_kpa = f"{LINES[line]} set-point", context.state.output(line).value
    slack_kpa = context.rig.interlocks.tolerance_kpa(wanted_kpa) * (0.7 if context.tripped(key) else 1.0)
    if low_kpa - slack_kpa <= kpa <= high_kpa + slack_kpa:
        return None
    message = f"The {output_label(line)} is {kpa:.1f} kPa where {wanted_kpa:.1f} kPa was set. "
    if context.rig.regulators[LINES[line]].manual:
        return Trip(key, message + "Put its regulator right.", latching=False, blocking=True)
    reaches_specimen = line != "base_kpa" or context.open_since_s("base_valve") is not None
    message += "Check the air supply, the power to its regulator, and its line for leaks."
    return Trip(key, message, shut_in=reaches_specimen)


def water_under_diaphragm(context: InterlockContext) -> Iterator[Trip]:
    """Water at the diaphragm's own pressure lifts it off the specimen."""
    if (diaphragm_kpa := context.latest("diaphragm_kpa")) is None:
        return
    for line in ("back_kpa", "base_kpa"):
        key, kpa = f"{LINES[line]} near diaphragm", context.latest(line)
        if kpa is None or kpa < VENTED_KPA or LINES[line] not in context.rig.regulators:
            continue
        margin_kpa = context.rig.interlocks.diaphragm_margin_kpa + (0.5 if context.tripped(key) else 0.0)
        if kpa > diaphragm_kpa - margin_kpa:
            message = (
                f"The {output_label(line)} of {kpa:.1f} kPa has come up to the diaphragm's "
                f"{diaphragm_kpa:.1f} kPa."
            )
            # A diaphragm that is losing its pressure goes on falling, so get well ahead of it.
            wanted_kpa = context.state.output("diaphragm_kpa").value
            relief_kpa = diaphragm_kpa - CLEARANCE_KPA - max(wanted_kpa - diaphragm_kpa, 0.0)
            relief_kpa = max(min(relief_kpa, context.state.output(line).value), 0.0)
            yield Trip(key, message, polls=2, shut_in=True, relieve_kpa={line: relief_kpa})


def saturation_stress(context: InterlockContext) -> Iterator[Trip]:
    stage, stress_kpa, pore_kpa = context.stage, context.latest("stress_kpa"), context.latest("pore_kpa")
    if stage is None or not isinstance(stage.settings, Saturate) or stress_kpa is None or pore_kpa is None:
        return
    key, most_kpa = "saturation stress", stage.settings.max_effective_kpa
    if "seated" in stage.marks and stress_kpa - pore_kpa > most_kpa + (1 if context.tripped(key) else 4):
        seating_kpa = context.state.output("back_kpa").value + stage.settings.differential_kpa
        yield Trip(
            key,
            f"The effective stress is {stress_kpa - pore_kpa:.1f} kPa, over the cap of {most_kpa:g} kPa. "
            "Look for a leak at the base, or a pore transducer that reads low.",
            for_s=60.0,  # a transducer behind a stone lags a rise of stress
            relieve_kpa={"diaphragm_kpa": diaphragm_for(context.rig, seating_kpa)},
        )
