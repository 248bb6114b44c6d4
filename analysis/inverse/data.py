"""Boils an increment's readings down to what the inverse analysis fits, or says why it cannot."""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import median_filter

from ..readings import Array, IncrementReadings, NoFit

BINS = 100
MIN_READINGS = 8
SPARSE_READINGS = 50  # with fewer, the curve's own bends would be taken for noise
USUAL_NOISE = {"settlement": 0.002, "pore pressure": 0.3, "outflow": 20.0}  # mm, kPa, mm³
MIN_DISSIPATION = 0.05
MIN_LOAD_SHARE = 0.02  # of the higher stress
LOWEST_STRESS_SHARE = 0.02  # a logarithmic law cannot start from zero


@dataclass(frozen=True)
class Channel:
    """Readings averaged over equal spans of log time."""

    time_s: Array
    value: Array
    count: Array
    noise: float  # standard deviation of one reading

    def since(self, index: int) -> "Channel":
        return Channel(self.time_s[index:], self.value[index:], self.count[index:], self.noise)


@dataclass(frozen=True)
class Observations:
    channels: dict[str, Channel]  # settlement_mm, excess_pore_kpa and perhaps outflow_mm3
    whole_settlement: Channel  # with the first readings, even if they look like bedding in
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
    load_kpa, sign = to_kpa - from_kpa, np.sign(to_kpa - from_kpa)
    pore = _channel(readings.time_s, readings.excess_pore_kpa, "pore pressure")
    pore, initial_kpa = _after_build_up(pore, load_kpa)
    time_scale_s = _time_scale_s(pore, initial_kpa)
    # Recompression is quick, so an aged or overconsolidated clay can lose much before a first reading.
    short = initial_kpa / load_kpa < 0.9
    if starts_late := bool(pore.time_s[0] > (0.003 if short else 0.05) * time_scale_s):
        initial_kpa = sign * max(abs(initial_kpa), sign * _at_time_zero_kpa(readings, load_kpa))
        time_scale_s = _time_scale_s(pore, initial_kpa)

    # The very first readings show the apparatus bedding in, and span decades that would use up the bins.
    def channel(values: Array | None, name: str) -> Channel:
        return _channel(readings.time_s, values, name, earliest_s=3e-4 * time_scale_s)

    settlement = channel(readings.settlement_mm, "settlement")
    pore, _ = _after_build_up(channel(readings.excess_pore_kpa, "pore pressure"), load_kpa)
    primary = max(MIN_READINGS, int(np.searchsorted(settlement.time_s, 2 * time_scale_s)))
    degree = _terzaghi(settlement.time_s[:primary] / time_scale_s)[0]
    if np.ptp(degree) < 0.1:
        raise NoFit(
            "too little of the primary consolidation was read: read settlement earlier and more often"
        )
    primary_mm, seating_mm = np.polyfit(degree, settlement.value[:primary], 1)
    if sign * primary_mm < max(5 * settlement.noise, 1e-5 * height_mm):
        raise NoFit(
            f"the specimen does not {'settle' if sign > 0 else 'swell'} clearly as the pressure dissipates"
        )
    if np.abs(settlement.value).max() > 0.8 * height_mm:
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
        strain=float(np.clip(primary_mm / height_mm, -0.7, 0.7)),
        seating_mm=float(seating_mm),
    )


def _conditions(readings: IncrementReadings) -> tuple[float, float, float]:
    if readings.drainage.startswith("radial"):
        raise NoFit("the inverse analysis covers vertical drainage only")
    if readings.excess_pore_kpa is None:
        raise NoFit("the inverse analysis needs pore pressure readings")
    if readings.settlement_mm is None:
        raise NoFit("the inverse analysis needs settlement readings")
    height_mm, from_kpa, to_kpa = readings.height_mm, readings.stress_from_kpa, readings.stress_to_kpa
    if height_mm is None or not 0 < height_mm < np.inf:
        raise NoFit("the inverse analysis needs the specimen's height")
    if from_kpa is None or to_kpa is None or not np.isfinite([from_kpa, to_kpa]).all():
        raise NoFit("the inverse analysis needs the stress before and after the step")
    if to_kpa <= 0 or abs(to_kpa - from_kpa) < MIN_LOAD_SHARE * max(from_kpa, to_kpa):
        raise NoFit("the inverse analysis needs a clear change of stress, to a stress above zero")
    return height_mm, from_kpa, to_kpa


def _channel(time_s: Array, values: Array | None, name: str, earliest_s: float = 0.0) -> Channel:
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
    smooth = median_filter(values, size=5, mode="nearest")
    kept = np.abs(values - smooth) <= 6 * noise + 0.005 * np.ptp(smooth)
    log_t, values = log_t[kept], values[kept]
    bins = ((log_t - log_t.min()) * ((BINS - 1e-6) / max(np.ptp(log_t), 1e-9))).astype(int)
    count = np.bincount(bins)
    filled = count > 0
    if filled.sum() < MIN_READINGS:
        raise too_few
    mean_log_t, mean = (np.bincount(bins, each)[filled] / count[filled] for each in (log_t, values))
    return Channel(np.exp(mean_log_t), mean, count[filled].astype(float), noise)


def _noise(log_t: Array, values: Array) -> float:
    """From each reading's distance to the cubic through its four neighbours."""
    distinct = np.diff(log_t, prepend=-np.inf) > 0
    log_t, values = log_t[distinct], values[distinct]
    if len(values) < 5:
        return 0.0
    windows = np.arange(0, len(values) - 4, 1 + len(values) // 2000)[:, None] + np.arange(5)
    apart = log_t[windows][:, :, None] - log_t[windows][:, None, :]
    weights = 1 / np.prod(apart / apart[:, 4:, :1] + np.eye(5), axis=2)
    distance = np.abs((weights * values[windows]).sum(axis=1)) / np.linalg.norm(weights, axis=1)
    # Coarsely rounded readings mostly repeat, and err by the rounding.
    steps = np.abs(np.diff(values))
    rounding = steps[steps > 0].min() / np.sqrt(12) if 0.2 < np.mean(steps == 0) < 1 else 0.0
    return float(max(1.4826 * np.median(distance), rounding))


def _after_build_up(pore: Channel, load_kpa: float) -> tuple[Channel, float]:
    """The readings from when the transducer has answered the load, and the pressure it then shows."""
    share = pore.value / load_kpa
    peak = float(median_filter(share, size=3, mode="mirror").max())
    if peak < 0.3 or peak * abs(load_kpa) < 5 * pore.noise:
        raise NoFit(
            "the pore pressure shows too little of the load: check the saturation, the back pressure and "
            "that readings start with the step"
        )
    if peak > 3:
        raise NoFit(
            "the pore pressure is far above the load: check the back pressure, the stresses and the units"
        )
    start = 0
    if np.median(share[:3]) < 0.85 * peak - 3 * pore.noise / abs(load_kpa):
        answered_s = 2 * pore.time_s[np.argmax(share >= 0.97 * peak)]
        start = min(int(np.searchsorted(pore.time_s, answered_s)), int(np.argmax(share)))
    if len(share) - start < MIN_READINGS:
        raise NoFit("the pore pressure is still building up")
    if share[-3:].mean() > (1 - MIN_DISSIPATION) * peak:
        raise NoFit(f"less than {MIN_DISSIPATION:.0%} of the pore pressure has dissipated")
    early = pore.value[start:][:5][share[start:][:5] >= 0.75 * peak]
    return pore.since(start), float(np.median(early)) if len(early) else peak * load_kpa


def _at_time_zero_kpa(readings: IncrementReadings, load_kpa: float) -> float:
    """The pressure as the drain opened. A first row from before the load, or none, leaves the load itself."""
    assert readings.excess_pore_kpa is not None
    shares = readings.excess_pore_kpa[readings.time_s <= 0] / load_kpa
    shares = shares[(shares > 0.3) & (shares < 3)]
    return float(shares[-1] * load_kpa) if len(shares) else load_kpa


def _after_bedding(settlement: Channel, time_scale_s: float, primary_mm: float) -> Channel:
    """Leaves out the start if the platen was still bedding in, which bends it below the root-time line."""
    first, last = np.searchsorted(settlement.time_s, [0.02 * time_scale_s, 0.15 * time_scale_s])
    if first < 2 or last - first < 3 or len(settlement.value) - first < MIN_READINGS:
        return settlement
    root_s = np.sqrt(settlement.time_s)
    line_mm = np.polyval(np.polyfit(root_s[first:last], settlement.value[first:last], 1), root_s[:2])
    short_mm = np.mean(line_mm - settlement.value[:2]) * np.sign(primary_mm)
    return (
        settlement.since(int(first))
        if short_mm > 0.01 * abs(primary_mm) + 4 * settlement.noise
        else settlement
    )


def _time_scale_s(pore: Channel, initial_kpa: float) -> float:
    scales_s = np.geomspace(pore.time_s[0], 30 * pore.time_s[-1], 200)
    remaining = _terzaghi(pore.time_s / scales_s[:, None])[1]
    return float(scales_s[np.argmin(np.abs(initial_kpa * remaining - pore.value).sum(axis=1))])


def _terzaghi(time_factor: Array) -> tuple[Array, Array]:
    """The degree of consolidation and the share of the base pressure left, near enough for a first guess."""
    decay = np.exp(-(np.pi**2) / 4 * time_factor)
    degree = np.where(time_factor < 0.2, np.sqrt(4 * time_factor / np.pi), 1 - 8 / np.pi**2 * decay)
    return degree, np.where(time_factor < 0.06, 1.0, 4 / np.pi * (decay - decay**9 / 3))
