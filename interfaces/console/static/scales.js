// An axis: from values to pixels and back, with round numbers for its ticks.

import { figures, fixed } from "./format.js";

function warps({ scale, exponent }) {
  if (scale === "log") return [Math.log10, (u) => 10 ** u];
  if (scale === "power") return [(value) => value ** exponent, (u) => Math.max(u, 0) ** (1 / exponent)];
  return [(value) => value, (u) => u];
}

export const plottable = ({ scale }, value) =>
  Number.isFinite(value) && (scale === "log" ? value > 0 : scale !== "power" || value >= 0);

// `least` is the smallest span worth showing, so that a steady reading's noise does not fill the plot.
function extent(axis, values, warp) {
  if (axis.domain) return axis.domain.map(warp);
  const all = [...values, ...(axis.include ?? [])].map(warp);
  const [low, high] = [all.reduce((a, b) => Math.min(a, b)), all.reduce((a, b) => Math.max(a, b))];
  const least = axis.least ?? (axis.scale === "log" ? 0.7 : high > low ? 0 : Math.abs(high) / 5 || 1);
  const pad = Math.max((least - (high - low)) / 2, axis.tight ? 0 : 0.06 * (high - low));
  return [axis.scale === "power" ? 0 : low - pad, high + pad];
}

const plain = (value) => {
  const size = Math.abs(value);
  return size === 0 || (size >= 1e-3 && size < 1e6)
    ? String(Number(value.toPrecision(6)))
    : figures(value, 1);
};

function evenTicks(low, high, count) {
  const rough = (high - low) / count;
  const decade = 10 ** Math.floor(Math.log10(rough));
  const step = decade * [1, 2, 5, 10].find((factor) => factor * decade >= 0.8 * rough);
  const decimals = Math.min(Math.max(-Math.floor(Math.log10(step) + 1e-9), 0), 12);
  const ticks = [];
  for (let index = Math.ceil(low / step); index * step <= high && ticks.length < 50; index++) {
    ticks.push({ value: index * step, label: fixed(index * step, decimals) });
  }
  return ticks;
}

function logTicks(low, high, count) {
  const decades = Math.log10(high / low);
  const named = decades * 3 <= count + 1 ? [1, 2, 5] : decades * 2 <= count ? [1, 3] : [1];
  const every = Math.ceil(decades / (count + 1));
  const ticks = [];
  for (let exponent = Math.floor(Math.log10(low)); exponent <= Math.log10(high); exponent++) {
    for (let digit = 1; digit < (decades > 8 ? 2 : 10); digit++) {
      const value = Number(`${digit}e${exponent}`);
      const label = named.includes(digit) && exponent % every === 0 ? plain(value) : null;
      if (value >= low && value <= high) ticks.push({ value, label });
    }
  }
  return ticks;
}

// Evenly spaced on the paper, as on a root-time sheet: 1, 4, 9, 16.
const powerTicks = (high, count, unwarp) =>
  evenTicks(0, high, count).map(({ value }) => {
    const round = Number(unwarp(value).toPrecision(3));
    return { value: round, label: plain(round) };
  });

export function makeScale(axis, values, fromPx, toPx, tickPx) {
  const [warp, unwarp] = warps(axis);
  const [low, high] = extent(axis, values, warp);
  const [start, end] = axis.invert ? [toPx, fromPx] : [fromPx, toPx];
  const count = Math.max(Math.abs(toPx - fromPx) / tickPx, 2);
  const ticks = {
    log: () => logTicks(unwarp(low), unwarp(high), count),
    power: () => powerTicks(high, count, unwarp),
    linear: () => evenTicks(low, high, count),
  }[axis.scale ?? "linear"];
  return {
    px: (value) => start + ((warp(value) - low) / (high - low)) * (end - start),
    value: (px) => unwarp(low + Math.min(Math.max((px - start) / (end - start), 0), 1) * (high - low)),
    ticks: high > low ? ticks() : [],
  };
}
