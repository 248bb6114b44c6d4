// What each plot shows, from the results document and the trend.

import { CV_NAMES, K_NAMES } from "./format.js";

const STRESS = { label: "Effective stress (kPa)", scale: "log" };
export const ROOT_TIME = { label: "Time (min, root scale)", scale: "power", exponent: 0.5 };
export const LOG_TIME = { label: "Time (min, log scale)", scale: "log" };
export const ORDINATES = {
  settlement_mm: { label: "Settlement (mm)", invert: true, least: 0.01 },
  outflow_mm3: { label: "Outflow (mm³)", invert: true, least: 50 },
  excess_pore_kpa: { label: "Excess pore pressure (kPa)", include: [0], least: 1 },
};

const over = (values, divisor) => values.map((value) => (value == null ? null : value / divisor));
export const minutes = (seconds) => over(seconds, 60);

function stepPlot(step, x, signal) {
  const series = [{ x: minutes(step.series.time_s), y: step.series[signal], dots: 1.8 }];
  return { x, y: ORDINATES[signal], series, empty: "This step has no such readings." };
}

function volume(step, results) {
  const [x, areaMm2] = [minutes(step.series.time_s), (Math.PI * results.specimen.diameter_mm ** 2) / 4];
  const series = [
    { name: "Water out", x, y: over(step.series.outflow_mm3, 1000) },
    {
      name: "Specimen's loss",
      x,
      y: over(step.series.settlement_mm, 1000 / areaMm2),
      colour: 1,
      dashed: true,
    },
  ];
  return { x: ROOT_TIME, y: { label: "Volume (mL)", least: 0.05 }, series };
}

export const STEP_PLOTS = {
  "Settlement, root time": (step) => stepPlot(step, ROOT_TIME, "settlement_mm"),
  "Settlement, log time": (step) => stepPlot(step, LOG_TIME, "settlement_mm"),
  Dissipation: (step) => stepPlot(step, LOG_TIME, "excess_pore_kpa"),
  "Volume change": volume,
};

function trendPlot(trend, y, names, divisor = 1) {
  const spanS = trend.time_s.at(-1) - trend.time_s[0];
  const [unit, sizeS] =
    spanS > 4 * 86400 ? ["days", 86400] : trend.time_s.at(-1) > 7200 ? ["h", 3600] : ["min", 60];
  const x = over(trend.time_s, sizeS);
  const series = Object.entries(names).map(([signal, name], colour) => ({
    name,
    x,
    colour,
    y: over(trend[signal] ?? [], divisor),
  }));
  return { x: { label: `Time since the start (${unit})`, tight: true }, y, series, empty: "No readings." };
}

const PRESSURES = {
  diaphragm_kpa: "Diaphragm",
  pore_kpa: "Pore",
  back_kpa: "Back",
  base_kpa: "Base",
  lateral_kpa: "Lateral",
};
export const TREND_PLOTS = {
  Pressures: (trend) => trendPlot(trend, { label: "Pressure (kPa)", least: 5 }, PRESSURES),
  Settlement: (trend) => trendPlot(trend, ORDINATES.settlement_mm, { settlement_mm: "" }),
  Water: (trend) =>
    trendPlot(
      trend,
      { label: "Volume (mL)", least: 0.05 },
      { outflow_mm3: "Outflow", inflow_mm3: "Inflow" },
      1000,
    ),
};

function saturation({ saturation: { checks, target_b: target } }) {
  const series = [
    { x: checks.map((check) => check.back_pressure_kpa), y: checks.map((check) => check.b), dots: 3.5 },
    { name: `Target, ${target}`, x: [-1e4, 1e4], y: [target, target], colour: 6, dashed: true, guide: true },
  ];
  const axes = {
    x: { label: "Back pressure (kPa)", include: [0, 100] },
    y: { label: "B", include: [0.8, 1] },
  };
  return {
    ...axes,
    series,
    empty: target ? "Appears with the first B check." : "No saturation stage has run.",
  };
}

function compression({ curve: { points }, increments }) {
  const going = increments.filter((step) => !step.complete);
  const series = [
    { x: points.stress_kpa, y: points.void_ratio, dots: points.void_ratio.length > 40 ? 0 : 3.5 },
    {
      name: "Step under way",
      x: going.map((step) => step.final_stress_kpa),
      y: going.map((step) => step.void_ratio),
      colour: 1,
      line: false,
      dots: 4,
    },
  ];
  return {
    x: STRESS,
    y: { label: "Void ratio", least: 0.02 },
    series,
    empty: "Appears with the first load step.",
  };
}

// Unloading is drawn apart: its values would zigzag through the loading curve.
function againstStress(results, key, label, names) {
  const part = (direction, value, more) => {
    const steps = results.increments.filter((step) => step.direction === direction && value(step) != null);
    return { x: steps.map((step) => step.stress_kpa), y: steps.map(value), dots: 3, ...more };
  };
  const series = Object.entries(names).flatMap(([method, name], colour) => {
    const value = (step) => (method ? step[key][method] : step[key]);
    return [part("loading", value, { name, colour }), part("unloading", value, { colour, line: false })];
  });
  for (const strained of results.constant_rate) {
    series.push({ name: "Constant rate", x: strained.stress_kpa, y: strained[key], colour: 5 });
  }
  return { x: STRESS, y: { label, scale: "log" }, series, empty: "Appears once a step has gone far enough." };
}

const permeability = ({ curve: { points } }) => ({
  x: { label: "k (m/s)", scale: "log" },
  y: { label: "Void ratio", least: 0.02 },
  series: [{ x: points.k_m_per_s, y: points.void_ratio, line: false, dots: 3.5 }],
  empty: "Appears once a finished step has a k.",
});

const { direct, log_time, root_time } = CV_NAMES;
const { constant_head, inverse, dissipation } = K_NAMES;
export const SOIL_PLOTS = {
  Saturation: saturation,
  Compression: compression,
  "Void ratio and k": permeability,
  "Permeability, k": (results) =>
    againstStress(results, "k_m_per_s", "k (m/s)", { constant_head, inverse, dissipation }),
  "Compressibility, mv": (results) => againstStress(results, "mv_m2_per_mn", "mv (m²/MN)", { "": "" }),
  "Consolidation, Cv": (results) =>
    againstStress(results, "cv_m2_per_year", "Cv (m²/year)", { direct, log_time, root_time }),
};
