// What the browser must write by itself: the ticks of an axis, and times that move between requests.
// formatNumber, formatDuration and formatClock are tested against config/formatting.py.

export const ABSENT = "–";
export const MINUTE_S = 60;
const HOUR_S = 3600;
const DAY_S = 86400;

// Beyond these sizes the zeros are too many to count, and a number takes a power of ten.
const SMALLEST_PLAIN = 1e-4;
const LARGEST_PLAIN = 1e7;
const DURATION_UNITS = [
  { name: "s", sizeS: 1, untilS: 200 },
  { name: "min", sizeS: MINUTE_S, untilS: 2 * HOUR_S },
  { name: "h", sizeS: HOUR_S, untilS: 100 * HOUR_S },
  { name: "days", sizeS: DAY_S, untilS: Infinity },
];

// To so many `decimals`, or else to so many significant `figures` with no zeros at the end.
export function formatNumber(value, { figures = 3, decimals = null } = {}) {
  if (decimals !== null) {
    const digits = value.toFixed(decimals);
    return Number(digits) === 0 ? digits.replace("-", "") : digits;
  }
  const rounded = Number(value.toPrecision(figures));
  const size = Math.abs(rounded);
  if (size === 0 || (size >= SMALLEST_PLAIN && size < LARGEST_PLAIN)) return String(rounded);
  return rounded.toExponential().replace("+", "");
}

export function formatPercent(share) {
  return `${formatNumber(100 * share, { decimals: 0 })} %`;
}

export function formatDuration(timeS) {
  const unit = durationUnit(timeS);
  return `${formatNumber(timeS / unit.sizeS)} ${unit.name}`;
}

// In whole seconds or minutes, for a time that ticks or is only forecast.
export function formatRoughDuration(timeS) {
  const { sizeS } = durationUnit(timeS);
  if (sizeS > MINUTE_S) return formatDuration(timeS);
  return formatDuration(Math.round(timeS / sizeS) * sizeS);
}

function durationUnit(timeS) {
  return DURATION_UNITS.find(({ untilS }) => timeS < untilS);
}

// The run's own clock, which counts hours past 24.
export function formatClock(timeS) {
  const wholeS = Math.round(timeS);
  const hours = Math.floor(wholeS / HOUR_S);
  const minutes = Math.floor((wholeS % HOUR_S) / MINUTE_S);
  return `${hours}:${twoDigits(minutes)}:${twoDigits(wholeS % MINUTE_S)}`;
}

// In the viewer's time zone, with the day unless it is today.
export function formatTimeOfDay(unixS) {
  const date = new Date(1000 * unixS);
  const time = `${twoDigits(date.getHours())}:${twoDigits(date.getMinutes())}`;
  if (date.toDateString() === new Date().toDateString()) return time;
  const day = date.toLocaleDateString("en-GB", { weekday: "short", day: "numeric", month: "short" });
  return `${day} ${time}`;
}

export function nowUnixS() {
  return Date.now() / 1000;
}

function twoDigits(number) {
  return String(number).padStart(2, "0");
}

// "volume_rate" is "Volume rate".
export function keyInWords(key) {
  return key[0].toUpperCase() + key.slice(1).replaceAll("_", " ");
}

// Digits of the Persian and Arabic keyboards too. A comma could mean two things, so it gives NaN.
export function parseNumber(text) {
  const plain = text
    .trim()
    .replace(/[٠-٩۰-۹]/g, digitValue)
    .replace("٫", ".");
  return /^(\d+\.?\d*|\.\d+)$/.test(plain) ? Number(plain) : NaN;
}

// In both scripts, the code of zero is a multiple of 16.
function digitValue(digit) {
  return digit.charCodeAt(0) % 16;
}
