// A PlotAxis on the screen: from values to pixels and back, with round numbers for its ticks.
// A "position" is a value after the axis's log or power, so that positions are evenly spaced on the paper.

import { formatNumber } from "./format.js";

const PADDING_SHARE = 0.06; // of the data's span, at each end
const LEAST_LOG_SPAN = 0.7; // in decades: room for two named ticks
const LONE_VALUE_SPAN_SHARE = 0.2;
const STEP_SLACK = 0.8; // ticks may be this much closer than was asked, for the sake of a round step
const MOST_TICKS = 50;
const MOST_DECIMALS = 12;
const MOST_DECADES_WITH_MINOR_TICKS = 8;

export function canShow(axis, value) {
  if (!Number.isFinite(value)) return false;
  if (axis.log) return value > 0;
  return !axis.exponent || value >= 0;
}

export class Scale {
  #axis;
  #low;
  #high;
  #startPx;
  #endPx;

  constructor(axis, values, { fromPx, toPx, tickSpacingPx }) {
    this.#axis = axis;
    [this.#low, this.#high] = this.#extent(values);
    this.#startPx = axis.downward ? toPx : fromPx;
    this.#endPx = axis.downward ? fromPx : toPx;
    const tickCount = Math.max(Math.abs(toPx - fromPx) / tickSpacingPx, 2);
    this.ticks = this.#high > this.#low ? this.#ticks(tickCount) : [];
  }

  toPx(value) {
    const share = (this.#position(value) - this.#low) / (this.#high - this.#low);
    return this.#startPx + share * (this.#endPx - this.#startPx);
  }

  // Beyond either end of the axis, it is the value at that end.
  toValue(px) {
    const share = clamp((px - this.#startPx) / (this.#endPx - this.#startPx), 0, 1);
    return this.#valueAt(this.#low + share * (this.#high - this.#low));
  }

  #position(value) {
    if (this.#axis.log) return Math.log10(value);
    if (this.#axis.exponent) return value ** this.#axis.exponent;
    return value;
  }

  #valueAt(position) {
    if (this.#axis.log) return 10 ** position;
    if (this.#axis.exponent) return Math.max(position, 0) ** (1 / this.#axis.exponent);
    return position;
  }

  #extent(values) {
    const axis = this.#axis;
    if (axis.limits) return axis.limits.map((limit) => this.#position(limit));
    const positions = [...values, ...axis.includes].map((value) => this.#position(value));
    const low = positions.reduce((a, b) => Math.min(a, b));
    const high = positions.reduce((a, b) => Math.max(a, b));
    const span = high - low;
    const padding = Math.max((leastSpan(axis, low, high) - span) / 2, PADDING_SHARE * span);
    return [axis.exponent ? 0 : low - padding, high + padding];
  }

  #ticks(count) {
    if (this.#axis.log) return logTicks(this.#valueAt(this.#low), this.#valueAt(this.#high), count);
    if (!this.#axis.exponent) return evenTicks(this.#low, this.#high, count);
    // Evenly spaced on the paper, as on a root-time sheet: 1, 4, 9, 16.
    return evenTicks(0, this.#high, count).map((tick) => {
      const label = formatNumber(this.#valueAt(tick.value));
      return { value: Number(label), label };
    });
  }
}

export function clamp(value, least, most) {
  return Math.min(Math.max(value, least), most);
}

// The smallest span worth showing, so that a steady reading's noise does not fill the plot.
function leastSpan(axis, low, high) {
  if (axis.least_span != null) return axis.least_span;
  if (axis.log) return LEAST_LOG_SPAN;
  if (high > low) return 0;
  return LONE_VALUE_SPAN_SHARE * Math.abs(high) || 1;
}

function evenTicks(low, high, count) {
  const roughStep = (high - low) / count;
  const exponent = Math.floor(Math.log10(roughStep));
  const factor = [1, 2, 5, 10].find((each) => each * 10 ** exponent >= STEP_SLACK * roughStep);
  const step = factor * 10 ** exponent;
  const stepExponent = factor === 10 ? exponent + 1 : exponent;
  const decimals = clamp(-stepExponent, 0, MOST_DECIMALS);

  const ticks = [];
  for (let index = Math.ceil(low / step); index * step <= high && ticks.length < MOST_TICKS; index++) {
    const value = index * step;
    ticks.push({ value, label: formatNumber(value, { decimals }) });
  }
  return ticks;
}

// A tick with no label is a minor one.
function logTicks(low, high, count) {
  const decades = Math.log10(high / low);
  const namedDigits = digitsToName(decades, count);
  const decadesPerName = Math.ceil(decades / (count + 1));
  const lastDigit = decades > MOST_DECADES_WITH_MINOR_TICKS ? 1 : 9;

  const ticks = [];
  for (let exponent = Math.floor(Math.log10(low)); exponent <= Math.log10(high); exponent++) {
    for (let digit = 1; digit <= lastDigit; digit++) {
      const value = Number(`${digit}e${exponent}`);
      const isNamed = namedDigits.includes(digit) && exponent % decadesPerName === 0;
      ticks.push({ value, label: isNamed ? formatNumber(value) : null });
    }
  }
  return ticks.filter(({ value }) => value >= low && value <= high);
}

// As many in each decade as there is room for.
function digitsToName(decades, count) {
  if (3 * decades <= count + 1) return [1, 2, 5];
  if (2 * decades <= count) return [1, 3];
  return [1];
}
