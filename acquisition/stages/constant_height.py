"""Keeps a swelling specimen at its height, by the stress on it. That stress is its swelling pressure."""

from collections import deque

from ..rig.cell import Cell
from ..rig.hydraulics import diaphragm_for
from .stage_run import StageRun

# The height is held to the larger of these.
BAND_STRAIN = 1e-4
BAND_COUNTS = 2
# The stress moves by a share of itself at a time, and by more when the height is several bands out.
FINE_SHARE = 0.01
COARSE_SHARE = 0.08
COARSE_BANDS = 4
LEAST_MOVE_KPA = 0.3
POLLS_BETWEEN_MOVES = 3  # for the gauge's level to show the last one
STEADY_SHARE = 0.02  # the swelling is over when the stress moves less than this in the later half of the wait
REMEMBERED_MOVES = 2000


class HeightKeeper:
    def __init__(self, cell: Cell, run: StageRun, span_kpa: tuple[float, float]) -> None:
        """`span_kpa` is the least and the most effective stress that it may use."""
        self._cell = cell
        self._run = run
        self._least_kpa, self._most_kpa = span_kpa
        self._since_s = run.now_s()
        self._polls = 0
        self._last_heave_mm = 0.0
        self._stresses: deque[tuple[float, float]] = deque(maxlen=REMEMBERED_MOVES)  # before each move, timed

    def is_steady(self) -> bool:
        now_kpa = self._stress_kpa()
        from_s = (self._since_s + self._run.now_s()) / 2
        recent_kpa = [kpa for time_s, kpa in self._stresses if time_s >= from_s]
        allowed_kpa = max(STEADY_SHARE * now_kpa, 2 * LEAST_MOVE_KPA)
        if recent_kpa and abs(recent_kpa[0] - now_kpa) > allowed_kpa:
            return False
        return self._wanted_kpa(self._heave_mm()) == now_kpa

    async def steer(self) -> None:
        """On each poll. A move is made only while the height is wrong and is not already coming back."""
        self._polls += 1
        if self._polls % POLLS_BETWEEN_MOVES:
            return
        heave_mm = self._heave_mm()
        has_lessened = abs(heave_mm) < abs(self._last_heave_mm) - self._band_mm() / 2
        coming_back = has_lessened and heave_mm * self._last_heave_mm > 0
        self._last_heave_mm = heave_mm
        wanted_kpa = self._wanted_kpa(heave_mm)
        if coming_back or wanted_kpa == self._stress_kpa():
            return
        self._stresses.append((self._run.now_s(), self._stress_kpa()))
        await self._cell.set("diaphragm_kpa", diaphragm_for(self._cell.rig, self._cell.back_kpa + wanted_kpa))
        if abs(heave_mm) > COARSE_BANDS * self._band_mm():
            self._run.poller.poll_fast()

    def _stress_kpa(self) -> float:
        return self._cell.stress_kpa - self._cell.back_kpa

    def _heave_mm(self) -> float:
        return -(self._run.history.level("settlement_mm") or 0.0)

    def _band_mm(self) -> float:
        noise_mm = BAND_COUNTS * self._run.history.resolution("settlement_mm")
        return max(BAND_STRAIN * self._run.test.specimen.height_mm, noise_mm)

    def _wanted_kpa(self, heave_mm: float) -> float:
        stress_kpa = self._stress_kpa()
        bands = heave_mm / self._band_mm()
        if abs(bands) <= 1:
            return stress_kpa
        share = COARSE_SHARE if abs(bands) > COARSE_BANDS else FINE_SHARE
        move_kpa = max(share * stress_kpa, LEAST_MOVE_KPA)
        wanted_kpa = stress_kpa + move_kpa if bands > 0 else stress_kpa - move_kpa
        wanted_kpa = min(max(wanted_kpa, self._least_kpa), self._most_kpa)
        return wanted_kpa if abs(wanted_kpa - stress_kpa) >= LEAST_MOVE_KPA / 2 else stress_kpa
