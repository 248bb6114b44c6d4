// Numbers, times and names as a technician reads them.

export const NONE = "–";

export const CV_NAMES = {
  direct: "Direct",
  log_time: "Log time",
  root_time: "Root time",
  early_log_time: "Early log time",
  inflection: "Inflection",
  linear_root_time: "Linear root time",
  least_squares: "Least squares",
  pore_pressure: "Pore pressure",
};
export const K_NAMES = {
  constant_head: "Constant head",
  inverse: "Fitted model",
  dissipation: "Dissipation",
  falling_head: "Falling head",
};

const minus = (text) => text.replace(/^-(?=[0.]*$)/, "").replace("-", "−");

export const fixed = (value, decimals) => (value == null ? NONE : minus(value.toFixed(decimals)));

// As 2.50e−9: a raised 8 and a raised 9 are too alike on a small screen.
export function figures(value, count = 3) {
  if (value == null) return NONE;
  if (value === 0) return "0";
  const [mantissa, exponent] = value.toExponential(count - 1).split("e");
  if (exponent < -3 || exponent > 5) return `${mantissa}e${Number(exponent)}`.replaceAll("-", "−");
  return fixed(Number(value.toPrecision(count)), Math.max(count - 1 - exponent, 0));
}

export const percent = (share) => (share == null ? NONE : `${fixed(100 * share, 0)} %`);

const two = (number) => String(number).padStart(2, "0");

export function clock(seconds) {
  const whole = Math.round(seconds);
  return `${Math.floor(whole / 3600)}:${two(Math.floor(whole / 60) % 60)}:${two(whole % 60)}`;
}

export function duration(seconds) {
  const minutes = Math.round(seconds / 60);
  if (seconds < 90) return `${Math.round(seconds)} s`;
  if (minutes < 60) return `${minutes} min`;
  if (minutes < 48 * 60) return `${Math.floor(minutes / 60)} h ${two(minutes % 60)} min`;
  const hours = Math.round(minutes / 60);
  return `${Math.floor(hours / 24)} days ${hours % 24} h`;
}

export function moment(unixSeconds) {
  const date = new Date(1000 * unixSeconds);
  const today = date.toDateString() === new Date().toDateString();
  const day = today
    ? ""
    : `${date.toLocaleDateString("en-GB", { weekday: "short", day: "numeric", month: "short" })} `;
  return `${day}${two(date.getHours())}:${two(date.getMinutes())}`;
}

export const spoken = (key) => key[0].toUpperCase() + key.slice(1).replaceAll("_", " ");

export const sentence = (text) => text[0].toUpperCase() + text.slice(1) + (/[.?]$/.test(text) ? "" : ".");

// Digits of the Persian and Arabic keyboards too. A comma could mean two things, so it gives NaN.
export function typedNumber(text) {
  const plain = text
    .trim()
    .replace(/[٠-٩۰-۹]/g, (digit) => digit.charCodeAt(0) % 16)
    .replace("٫", ".");
  return /^(\d+\.?\d*|\.\d+)$/.test(plain) ? Number(plain) : NaN;
}
