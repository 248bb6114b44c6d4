"""Works the rig of a held run as the operator asks, and puts it back before the test goes on."""

import logging
from contextlib import suppress

from ...config.errors import Failure, InputError
from ...drivers.protocols.instrument import DeviceError
from ..record.entries import Event
from ..rig.cell import Cell, Unsafe
from ..rig.history import LEVEL_READINGS
from ..rig.manual_settings import Settings
from ..rig.outputs import LINES
from .manual_requests import manual_move
from .zeros import ZeroReader

_log = logging.getLogger(__name__)


class ManualControl:
    ramp_period_s = 10.0  # each step is recorded, seen to arrive, and trimmed

    def __init__(self, cell: Cell, zeros: ZeroReader) -> None:
        self._cell = cell
        self._zeros = zeros
        self._journal = cell.journal
        self._state = cell.journal.state

    async def obey(self, order: Event) -> None:
        """Cancelled, it leaves the rig where it has got to."""
        data = order.data
        settings = Settings(data["outputs"], data["rate_kpa_per_min"], tuple(data["zero"]))
        problem = "It was stopped before the end."
        try:
            if settings.zero:
                await self._zeros.read_again(settings.zero)
            move = manual_move(self._cell.rig, self._state, settings)
            move.check()  # again, as an earlier order may have taken a step since this one was granted
            await self._finish_commands(settings)
            with suppress(DeviceError):  # they learn that there may now be a head on the specimen
                await self._cell.arm_watchdogs()
            await move.carry_out(self)
            problem = None
        except (InputError, Failure) as error:
            problem = " ".join(str(error).splitlines())
        except Unsafe as error:
            problem = f"It was stopped, as {error}."
        except Exception as error:  # whatever the fault, the pressures are kept and the readings go on
            _log.exception("A manual change failed")
            problem = f"It failed in the program ({error!r}). See the run's log."
        finally:
            self._journal.add("run", "set_ended", order=order.id, problem=problem)

    async def put_back(self) -> None:
        """The stages, and the results, count on the pressures and valves that they set themselves."""
        wanted = Settings(dict(self._state.before_manual))
        move = manual_move(self._cell.rig, self._state, wanted)
        try:
            await move.carry_out(self)
        except (InputError, Failure) as error:
            raise Unsafe(
                f"the rig cannot be put back as the test had it. {str(error).rstrip('.')}",
                "The test holds. Set the pressures back by hand and continue, or abort.",
            ) from None

    async def _finish_commands(self, settings: Settings) -> None:
        """A hold or a kill may have come between a command's record and its sending."""
        if settings.outputs.keys() & LINES.keys() or any(settings.outputs.values()):
            for line in LINES:
                if self._state.output(line).pending and not self._cell.outputs.manual(line):
                    await self._cell.set_pressure(line, self._cell.target(line))

    async def set(self, name: str, value: float) -> None:
        if name in LINES:
            await self._cell.set_pressure(name, value)
        else:
            await self._cell.set(name, value)

    async def effective_kpa(self) -> float | None:
        await self._cell.poller.burst(LEVEL_READINGS)
        stress_kpa = self._cell.history.level("stress_kpa")
        pore_kpa = self._cell.history.level("pore_kpa")
        if stress_kpa is None or pore_kpa is None:
            return None
        return stress_kpa - pore_kpa
