"""Boils an increment's readings down to what the inverse analysis fits, or says why it cannot.

The limits are empirical. A time factor here is on the first guess of h²/Cv.
"""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import median_filter

from ...config.units import RADIAL
from ..readings import Array, IncrementReadings, NoFit
from ..signal.noise import MAD_TO_SIGMA, STEP_TO_SIGMA

BINS = 100
MIN_READINGS = 8
SPARSE_READINGS = 50  # with fewer, the curve's own bends would be taken for noise
USUAL_NOISE = {"settlement": 0.002, "pore pressure": 0.3, "outflow": 20.0}  # mm, kPa, mm³
MIN_DISSIPATION = 0.05
MIN_LOAD_SHARE = 0.02  # of the higher stress
LOWEST_STRESS_SHARE = 0.02  # a logarithmic law cannot start from zero

# The pore pressure, as a share of the load.
LEAST_RESPONSE = 0.3  # with less, the specimen is not saturated or the start was missed
MOST_RESPONSE = 3  # with more, a unit or the back pressure is wrong
FULL_RESPONSE = 0.9
CLEAR_NOISES = 5  # a pressure or a settlement must be this many times its noise
# Its build-up, as a share of its peak.
BUILDING_UP_SHARE = 0.85  # first readings under this, by more than noise, show a slow transducer
BUILDING_UP_NOISES = 3
BUILT_UP_SHARE = 0.97  # the fit starts at twice the time that it takes to get here, or at the peak
PLATEAU_SHARE = 0.75  # early readings above this give the initial pressure
PLATEAU_POINTS = 5
END_POINTS = 3  # averaged at either end, so that no one reading decides

# Time factors.
BEDDING_IN_FACTOR = 3e-4  # earlier readings show only the apparatus, and would use up the bins
FALLING_FACTOR = 0.05  # by now the base pressure has begun to fall
EARLY_FALLING_FACTOR = 0.003  # or by now, in a soil whose pressure is short of the load
ROOT_TIME_FACTORS = (0.02, 0.15)  # between these, settlement is straight against root time
PRIMARY_ENDS_FACTOR = 2

# The settlement.
LEAST_DEGREE_READ = 0.1  # over a smaller range, seating cannot be told from consolidation
LEAST_STRAIN = 1e-5  # for readings with no noise
MOST_SETTLEMENT_SHARE = 0.8  # of the height
MOST_STRAIN_GUESS = 0.7  # keeps the first guess inside what the model allows
BEDDING_SHARE = 0.01  # of the primary settlement: a start this far short of the line is bedding in,
BEDDING_NOISES = 4  # if it is short by this many times the noise besides

# A spike is off the running median by the sum of these.
SPIKE_NOISES = 6
SPIKE_SHARE = 0.005  # of the range
SPIKE_WINDOW = 5
NOISE_WINDOWS = 2000  # about this many are enough to measure the noise of a long record
ROUNDED_REPEAT_SHARE = 0.2  # readings that repeat more often than this are coarsely rounded
SLOWEST_SCALE_TIMES = 30  # h²/Cv is looked for up to this many times the last reading's time
SCALE_TRIALS = 200


@dataclass(frozen=True)
class BinnedReadings:
    """Readings averaged over equal spans of log time."""

    time_s: Array
    value: Array
    count: Array
    noise: float  # standard deviation of one reading

    def since(self, index: int) -> "BinnedReadings":
        return BinnedReadings(self.time_s[index:], self.value[index:], self.count[index:], self.noise)


@dataclass(frozen=True)
class Observations:
    channels: dict[str, BinnedReadings]  # settlement_mm, excess_pore_kpa and perhaps outflow_mm3
    whole_settlement: BinnedReadings  # with the first readings, even if they look like bedding in
    height_mm: float
    path_m: float
    volume_mm3: float | None
    from_kpa: float
    to_kpa: float
    shift_kpa: float  # added to every stress in the model
    past_kpa: float | None
    last_s: float
    starts_late: bool  # the base pressure was already falling at the first reading
    # First guesses, from Terzaghi's theory.
    initial_kpa: float
    time_scale_s: float  # h²/Cv
    strain: float
    seating_mm: float

    @property
    def loading(self) -> bool:
        return self.to_kpa > self.from_kpa

    @property
    def first_s(self) -> float:
        return min(float(channel.time_s[0]) for channel in self.channels.values())


def observe(readings: IncrementReadings) -> Observations:
    height_mm, from_kpa, to_kpa = _conditions(readings)
    load_kpa = to_kpa - from_kpa
    sign = np.sign(load_kpa)
    pore = _channel(readings.time_s, readings.excess_pore_kpa, "pore pressure")
    pore, initial_kpa = _after_build_up(pore, load_kpa)
    time_scale_s = _time_scale_s(pore, initial_kpa)
    # Recompression is quick, so an aged or overconsolidated clay can lose much before a first reading.
    short_of_load = initial_kpa / load_kpa < FULL_RESPONSE
    falling_factor = EARLY_FALLING_FACTOR if short_of_load else FALLING_FACTOR
    starts_late = bool(pore.time_s[0] > falling_factor * time_scale_s)
    if starts_late:
        initial_kpa = sign * max(abs(initial_kpa), sign * _at_time_zero_kpa(readings, load_kpa))
        time_scale_s = _time_scale_s(pore, initial_kpa)

    def channel(values: Array | None, name: str) -> BinnedReadings:
        return _channel(readings.time_s, values, name, earliest_s=BEDDING_IN_FACTOR * time_scale_s)

    settlement = channel(readings.settlement_mm, "settlement")
    pore, _ = _after_build_up(channel(readings.excess_pore_kpa, "pore pressure"), load_kpa)
    primary = max(MIN_READINGS, int(np.searchsorted(settlement.time_s, PRIMARY_ENDS_FACTOR * time_scale_s)))
    degree = _terzaghi(settlement.time_s[:primary] / time_scale_s)[0]
    if np.ptp(degree) < LEAST_DEGREE_READ:
        raise NoFit(
            "too little of the primary consolidation was read: read settlement earlier and more often"
        )
    primary_mm, seating_mm = np.polyfit(degree, settlement.value[:primary], 1)
    if sign * primary_mm < max(CLEAR_NOISES * settlement.noise, LEAST_STRAIN * height_mm):
        raise NoFit(
            f"the specimen does not {'settle' if sign > 0 else 'swell'} clearly as the pressure dissipates"
        )
    if np.abs(settlement.value).max() > MOST_SETTLEMENT_SHARE * height_mm:
        raise NoFit("the settlement is most of the specimen's height: check the units of both")

    channels = {
        "settlement_mm": _after_bedding(settlement, time_scale_s, primary_mm),
        "excess_pore_kpa": pore,
    }
    volume_mm3 = np.pi * readings.diameter_mm**2 / 4 * height_mm if readings.diameter_mm else None
    if volume_mm3 and readings.outflow_mm3 is not None:
        with suppress(NoFit):  # the fit does without it
            channels["outflow_mm3"] = channel(readings.outflow_mm3, "outflow")
    lowest_kpa = min(from_kpa, to_kpa, to_kpa - initial_kpa)
    return Observations(
        channels=channels,
        whole_settlement=settlement,
        height_mm=height_mm,
        path_m=height_mm / (2000 if readings.drainage == "two-way" else 1000),
        volume_mm3=volume_mm3,
        from_kpa=from_kpa,
        to_kpa=to_kpa,
        shift_kpa=max(0.0, LOWEST_STRESS_SHARE * max(from_kpa, to_kpa) - lowest_kpa),
        past_kpa=readings.past_stress_kpa,
        last_s=float(np.nanmax(readings.time_s)),
        starts_late=starts_late,
        initial_kpa=initial_kpa,
        time_scale_s=time_scale_s,
        strain=float(np.clip(primary_mm / height_mm, -MOST_STRAIN_GUESS, MOST_STRAIN_GUESS)),
        seating_mm=float(seating_mm),
    )


def _conditions(readings: IncrementReadings) -> tuple[float, float, float]:
    if readings.drainage in RADIAL:
        raise NoFit("the inverse analysis covers vertical drainage only")
    if readings.excess_pore_kpa is None:
        raise NoFit("the inverse analysis needs pore pressure readings")
    if readings.settlement_mm is None:
        raise NoFit("the inverse analysis needs settlement readings")
    height_mm = readings.height_mm
    from_kpa = readings.stress_from_kpa
    to_kpa = readings.stress_to_kpa
    if height_mm is None or not 0 < height_mm < np.inf:
        raise NoFit("the inverse analysis needs the specimen's height")
    if from_kpa is None or to_kpa is None or not np.isfinite([from_kpa, to_kpa]).all():
        raise NoFit("the inverse analysis needs the stress before and after the step")
    if to_kpa <= 0 or abs(to_kpa - from_kpa) < MIN_LOAD_SHARE * max(from_kpa, to_kpa):
        raise NoFit("the inverse analysis needs a clear change of stress, to a stress above zero")
    return height_mm, from_kpa, to_kpa


def _channel(time_s: Array, values: Array | None, name: str, earliest_s: float = 0.0) -> BinnedReadings:
    values = np.full(len(time_s), np.nan) if values is None else values
    good = np.isfinite(values) & np.isfinite(time_s) & (time_s > earliest_s)
    log_t, values = np.log(time_s[good]), values[good]
    too_few = NoFit(f"the inverse analysis needs {name} readings at {MIN_READINGS} or more different times")
    if len(values) < MIN_READINGS or np.ptp(log_t) == 0:
        raise too_few
    noise = _noise(log_t, values)
    if len(values) < SPARSE_READINGS:
        noise = min(noise, USUAL_NOISE[name])
    # A running median leaves a rising or falling curve as it is, so only spikes stand out from it.
    smooth = median_filter(values, size=SPIKE_WINDOW, mode="nearest")
    kept = np.abs(values - smooth) <= SPIKE_NOISES * noise + SPIKE_SHARE * np.ptp(smooth)
    log_t, values = log_t[kept], values[kept]
    bins = ((log_t - log_t.min()) * ((BINS - 1e-6) / max(np.ptp(log_t), 1e-9))).astype(int)
    count = np.bincount(bins)
    filled = count > 0
    if filled.sum() < MIN_READINGS:
        raise too_few
    mean_log_t, mean = (np.bincount(bins, each)[filled] / count[filled] for each in (log_t, values))
    return BinnedReadings(np.exp(mean_log_t), mean, count[filled].astype(float), noise)


def _noise(log_t: Array, values: Array) -> float:
    """From each reading's distance to the cubic through its four neighbours."""
    distinct = np.diff(log_t, prepend=-np.inf) > 0
    log_t, values = log_t[distinct], values[distinct]
    if len(values) < 5:
        return 0.0
    windows = np.arange(0, len(values) - 4, 1 + len(values) // NOISE_WINDOWS)[:, None] + np.arange(5)
    apart = log_t[windows][:, :, None] - log_t[windows][:, None, :]
    weights = 1 / np.prod(apart / apart[:, 4:, :1] + np.eye(5), axis=2)
    distance = np.abs((weights * values[windows]).sum(axis=1)) / np.linalg.norm(weights, axis=1)
    # Coarsely rounded readings mostly repeat, and err by the rounding.
    steps = np.abs(np.diff(values))
    rounding = (
        steps[steps > 0].min() / STEP_TO_SIGMA if ROUNDED_REPEAT_SHARE < np.mean(steps == 0) < 1 else 0.0
    )
    return float(max(MAD_TO_SIGMA * np.median(distance), rounding))


def _after_build_up(pore: BinnedReadings, load_kpa: float) -> tuple[BinnedReadings, float]:
    """The readings from when the transducer has answered the load, and the pressure it then shows."""
    share = pore.value / load_kpa
    peak = float(median_filter(share, size=3, mode="mirror").max())
    if peak < LEAST_RESPONSE or peak * abs(load_kpa) < CLEAR_NOISES * pore.noise:
        raise NoFit(
            "the pore pressure shows too little of the load: check the saturation, the back pressure and "
            "that readings start with the step"
        )
    if peak > MOST_RESPONSE:
        raise NoFit(
            "the pore pressure is far above the load: check the back pressure, the stresses and the units"
        )
    start = 0
    if np.median(share[:END_POINTS]) < BUILDING_UP_SHARE * peak - BUILDING_UP_NOISES * pore.noise / abs(
        load_kpa
    ):
        answered_s = 2 * pore.time_s[np.argmax(share >= BUILT_UP_SHARE * peak)]
        start = min(int(np.searchsorted(pore.time_s, answered_s)), int(np.argmax(share)))
    if len(share) - start < MIN_READINGS:
        raise NoFit("the pore pressure is still building up")
    if share[-END_POINTS:].mean() > (1 - MIN_DISSIPATION) * peak:
        raise NoFit(f"less than {MIN_DISSIPATION:.0%} of the pore pressure has dissipated")
    first_points = slice(start, start + PLATEAU_POINTS)
    early = pore.value[first_points][share[first_points] >= PLATEAU_SHARE * peak]
    return pore.since(start), float(np.median(early)) if len(early) else peak * load_kpa


def _at_time_zero_kpa(readings: IncrementReadings, load_kpa: float) -> float:
    """The pressure as the drain opened. A first row from before the load, or none, leaves the load itself."""
    assert readings.excess_pore_kpa is not None
    shares = readings.excess_pore_kpa[readings.time_s <= 0] / load_kpa
    shares = shares[(shares > LEAST_RESPONSE) & (shares < MOST_RESPONSE)]
    return float(shares[-1] * load_kpa) if len(shares) else load_kpa


def _after_bedding(settlement: BinnedReadings, time_scale_s: float, primary_mm: float) -> BinnedReadings:
    """Leaves out the start if the platen was still bedding in, which bends it below the root-time line."""
    first, last = np.searchsorted(settlement.time_s, np.multiply(ROOT_TIME_FACTORS, time_scale_s))
    if first < 2 or last - first < 3 or len(settlement.value) - first < MIN_READINGS:
        return settlement
    root_s = np.sqrt(settlement.time_s)
    line_mm = np.polyval(np.polyfit(root_s[first:last], settlement.value[first:last], 1), root_s[:2])
    short_mm = np.mean(line_mm - settlement.value[:2]) * np.sign(primary_mm)
    if short_mm > BEDDING_SHARE * abs(primary_mm) + BEDDING_NOISES * settlement.noise:
        return settlement.since(int(first))
    return settlement


def _time_scale_s(pore: BinnedReadings, initial_kpa: float) -> float:
    scales_s = np.geomspace(pore.time_s[0], SLOWEST_SCALE_TIMES * pore.time_s[-1], SCALE_TRIALS)
    remaining = _terzaghi(pore.time_s / scales_s[:, None])[1]
    return float(scales_s[np.argmin(np.abs(initial_kpa * remaining - pore.value).sum(axis=1))])


def _terzaghi(time_factor: Array) -> tuple[Array, Array]:
    """The degree of consolidation and the share of the base pressure left, near enough for a first guess."""
    decay = np.exp(-(np.pi**2) / 4 * time_factor)
    degree = np.where(time_factor < 0.2, np.sqrt(4 * time_factor / np.pi), 1 - 8 / np.pi**2 * decay)
    return degree, np.where(time_factor < 0.06, 1.0, 4 / np.pi * (decay - decay**9 / 3))
