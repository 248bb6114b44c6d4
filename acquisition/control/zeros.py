"""Reads the transducers' zeros before any pressure goes on, while the operator is still at the rig."""

from collections import deque
from collections.abc import Sequence
from statistics import median

from ...config.errors import Failure
from ...config.roles import SensorRole
from ..record.alarms import AlarmKind
from ..record.entries import Poll
from ..rig.cell import Cell
from ..rig.history import FEWEST
from ..rig.outputs import LINES, Line, output_label

TRANSDUCERS: dict[Line, SensorRole] = {
    "diaphragm_kpa": "diaphragm_pressure",
    "back_kpa": "back_pressure",
    "base_kpa": "base_pressure",
}
NOISE_KPA = 0.1  # a smaller zero is left alone
MOST_ZERO_KPA = 5.0  # a sound transducer is within this, so a person should look at one that is not
# A hand regulator's line that reads between these may be vented or not. Over the second it is surely on.
VENTED_KPA = 1.0
SURELY_ON_KPA = 8.0
# The pore transducer reads the specimen's suction too, so it is opened to the vented base line to find its
# zero. That is done only if it reads more than this.
DOUBTED_PORE_KPA = 0.3
OPEN_POLLS = 4  # few, as a specimen in suction draws the water in. The first may be on its way still
REAL_STRESS_SHARE = 0.5  # of the diaphragm's reading: a pore pressure this high shows that it is no error


class ZeroReader:
    def __init__(self, cell: Cell) -> None:
        self._cell = cell
        self._polls: deque[Poll] = deque(maxlen=FEWEST)

    def note(self, poll: Poll) -> None:
        self._polls.append(poll)

    def starting_raws(self) -> dict[SensorRole, float] | None:
        """Each sensor's raw reading at the start. None until half of the last few polls have read each."""
        raws = self._medians()
        return raws if len(raws) == len(self._cell.rig.sensors) else None

    async def read(self) -> None:
        """Records them, and from then on they are taken off every reading."""
        cell = self._cell
        await self._vent_blind_regulators()
        await self._have_hand_regulators_turned_off()
        await cell.poller.burst(FEWEST)
        raws = self._medians()
        zeros: dict[SensorRole, float] = {
            role: raws[role] for line, role in TRANSDUCERS.items() if role in raws and not cell.target(line)
        }
        if "pore_pressure" in raws and not any(cell.target(line) for line in LINES):
            await self._add_pore_zero(zeros, raws["pore_pressure"])
        zeros = {role: raw for role, raw in zeros.items() if abs(self._kpa(role, raw)) > NOISE_KPA}
        cell.journal.add("run", "pressure_zeros", raw=zeros)
        self._hold_if_far_out(zeros)
        await cell.poller.burst(FEWEST)

    async def read_again(self, roles: Sequence[SensorRole]) -> None:
        """Of transducers whose lines are vented. Raises Failure for one that cannot be zeroed."""
        await self._cell.poller.burst(FEWEST)
        raws = self._medians()
        for role in roles:
            name = role.replace("_", " ")
            if role not in raws:
                raise Failure(f"The {name} transducer gives no reading, and was not zeroed.")
            kpa = self._kpa(role, raws[role])
            if abs(kpa) > MOST_ZERO_KPA:
                raise Failure(f"The {name} reads {kpa:.1f} kPa, which is too much for an error of zero.")
        zeros = self._cell.journal.state.pressure_zeros | {role: raws[role] for role in roles}
        self._cell.journal.add("run", "pressure_zeros", raw=zeros)

    async def _vent_blind_regulators(self) -> None:
        """Where a set-point cannot be read, a small reading may be a pressure or an error of zero."""
        cell = self._cell
        for line in reversed(LINES):  # the water first
            kpa = cell.target(line)
            if cell.has(line) and cell.outputs.write_only(line) and kpa <= SURELY_ON_KPA:
                await cell.set(line, 0.0, found=kpa)
                await cell.poller.burst(FEWEST)

    async def _have_hand_regulators_turned_off(self) -> None:
        cell = self._cell
        for line in reversed(LINES):  # the water first
            kpa = cell.target(line)
            if not (cell.has(line) and cell.outputs.manual(line) and 0 < kpa <= SURELY_ON_KPA):
                continue
            if line != "base_kpa":  # whose valve is shut, so that nothing rests on it yet
                message = (
                    f"The {output_label(line)} reads {kpa:.1f} kPa. Turn its regulator right off, so that "
                    "the transducer's zero can be read, then continue."
                )
                await cell.prompts.ask(message, output=line, value=0)
            cell.take_as_set(line, 0.0)

    async def _add_pore_zero(self, zeros: dict[SensorRole, float], shut_raw: float) -> None:
        cell = self._cell
        shut_kpa = self._kpa("pore_pressure", shut_raw)
        if not (cell.has("base_valve") and cell.has("base_kpa")):
            self._tell_if_unexplained(shut_kpa)
            return
        if abs(shut_kpa) <= DOUBTED_PORE_KPA and not cell.target("base_valve"):
            return
        await cell.set("base_valve", 1)
        await cell.poller.burst(OPEN_POLLS)
        raws = self._medians(OPEN_POLLS - 1)
        await cell.set("base_valve", 0)
        if "pore_pressure" not in raws:
            return
        zeros["pore_pressure"] = raws["pore_pressure"]
        if "diaphragm_pressure" in zeros:  # a regulator that does not vent fully presses on the pore water
            pore_kpa = shut_kpa - self._kpa("pore_pressure", raws["pore_pressure"])
            stress_kpa = self._kpa("diaphragm_pressure", zeros["diaphragm_pressure"])
            if stress_kpa > VENTED_KPA and pore_kpa > REAL_STRESS_SHARE * stress_kpa:
                del zeros["diaphragm_pressure"]

    def _tell_if_unexplained(self, pore_kpa: float) -> None:
        if abs(pore_kpa) > MOST_ZERO_KPA:
            self._cell.journal.alarm(
                AlarmKind.TRANSDUCER_ZERO.key(),
                f"The pore pressure reads {pore_kpa:.1f} kPa with no pressure on. Unless that is the "
                "specimen's own suction, the transducer's zero is wrong: abort, and run "
                "`rowe calibrate zero`.",
                "The test goes on.",
                holding=False,
            )

    def _hold_if_far_out(self, zeros: dict[SensorRole, float]) -> None:
        far_out = [
            f"the {role.replace('_', ' ')} transducer reads {self._kpa(role, raw):.1f} kPa"
            for role, raw in zeros.items()
            if abs(self._kpa(role, raw)) > MOST_ZERO_KPA
        ]
        if far_out:
            self._cell.journal.alarm(
                AlarmKind.TRANSDUCER_ZERO.key(),
                f"With no pressure on, {' and '.join(far_out)}. That is more than a sound one is out by.",
                "The test holds. Continue, and it is taken off every reading. "
                "If a pressure is really on, abort instead.",
            )

    def _medians(self, polls: int = FEWEST) -> dict[SensorRole, float]:
        """Of each sensor that answered at least half of the last few polls."""
        raws: dict[SensorRole, float] = {}
        for role in self._cell.rig.sensors:
            readings = [poll.readings[role].raw for poll in list(self._polls)[-polls:]]
            good = [raw for raw in readings if raw is not None]
            if len(good) >= polls / 2:
                raws[role] = median(good)
        return raws

    def _kpa(self, role: SensorRole, raw: float) -> float:
        return self._cell.rig.calibrated(role, raw)
