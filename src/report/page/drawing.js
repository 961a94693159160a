// What all charts share. Users' text reaches the page only as text nodes and chart labels, never as HTML.
"use strict";

const study = JSON.parse(document.getElementById("data").textContent);
const objective = study.objectives[0];
const indices = study.states.map((_, index) => index);
const darkMode = matchMedia("(prefers-color-scheme: dark)");
// Viridis, from the worst value to the best.
const SCALE = ["#440154", "#414487", "#2a788e", "#22a884", "#7ad151", "#fde725"];

// The charts in which a dot or a line is a trial.
const TRIAL_CHARTS = ["front", "convergence", "parallel"];

const colour = (name) => getComputedStyle(document.documentElement).getPropertyValue(`--${name}`).trim();

/** A value with so many digits. An integer keeps them all. */
function shown(value, digits = 5) {
  return Number.isSafeInteger(value) ? String(value) : tick(value, digits);
}

/** The same for a place on an axis, where a large round number is better written short. */
function tick(value, digits) {
  if (typeof value !== "number") return value ?? "";
  if (Number.isInteger(value) && Math.abs(value) < 1e6) return String(value);
  if (Number.isSafeInteger(value) && Number(value.toPrecision(digits)) !== value) return String(value);
  const near = Number(value.toPrecision(digits));
  return Math.abs(near) >= 1e-3 && Math.abs(near) < 1e6 ? String(near) : near.toExponential().replace("e+", "e");
}

function element(tag, properties = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

/** A table that scrolls within its section. */
function scrolling(id, headings, body) {
  return element("div", { id, className: "scroll" }, element("table", {}, element("thead", {}, element("tr", {}, ...headings)), body));
}

/** A name in lines of at most so many letters, broken after a sign where it has one. Long names differ at their ends. */
function wrapped(name, room) {
  const letters = Math.min(36, Math.max(6, room));
  return name.match(new RegExp(`.{1,${letters}}$|.{3,${letters - 1}}[-_./ ]|.{1,${letters}}`, "gu"))?.join("\n") ?? name;
}

const reasonOf = (index) => study.reasonTexts[study.reasons[index]];
const tip = (...lines) => element("div", { className: "tip" }, lines.join("\n"));

function trialTip(index, ...more) {
  const reason = reasonOf(index);
  const columns = [...study.objectives, ...study.parameters.slice(0, 12)].filter((column) => column.values[index] !== null);
  const values = columns.map((column) => `${column.name} = ${shown(column.values[index])}`);
  return tip(`Trial ${index + 1}, ${study.states[index]}${reason ? `: ${reason}` : ""}`, ...more, ...values);
}

function extent(values) {
  const numbers = values.filter((value) => typeof value === "number");
  return [numbers.reduce((a, b) => Math.min(a, b), Infinity), numbers.reduce((a, b) => Math.max(a, b), -Infinity)];
}

/** Whether values are positive and span so many decades that a linear axis would hide the small ones. */
function wantsLog(values) {
  const [low, high] = extent(values);
  return low > 0 && high / low > 200;
}

function axis(name, options = {}) {
  const isNumeric = options.type !== "category";
  return {
    type: "value", name, scale: true, nameLocation: "middle", nameGap: 26,
    nameTextStyle: { color: colour("text") },
    axisLine: { onZero: false, lineStyle: { color: colour("rule") } },
    axisTick: { show: false },
    splitLine: { show: isNumeric, lineStyle: { color: colour("rule"), opacity: 0.6 } },
    ...options,
    axisLabel: {
      color: colour("quiet"), hideOverlap: true, width: 110, overflow: "truncate",
      formatter: (value) => tick(value, 8), ...options.axisLabel,
    },
  };
}

function numberAxis(name, values, options) {
  if (!wantsLog(values)) return axis(name, options);
  // Left to itself, a log axis goes on to whole decades, which may be all but empty.
  const [low, high] = extent(values);
  const margin = Math.exp(0.08 * (Math.log(high) - Math.log(low)));
  return axis(name, { type: "log", min: low / margin, max: high * margin, axisLabel: { showMinLabel: false, showMaxLabel: false } });
}

function figures(id) {
  const section = document.getElementById(id);
  section.hidden = false;
  return section.querySelector(".figures");
}

/** Adds a chart to a section. `describe` gives its options, and is called again when the colour scheme changes. */
function draw(id, height, describe) {
  const box = element("div", { className: "chart", role: "img", ariaLabel: `Chart: ${id}` });
  box.style.height = `${height}px`;
  figures(id).append(box);
  // Drawn once every section is in place and has its width.
  queueMicrotask(() => {
    const chart = echarts.init(box, null, { renderer: indices.length > 1000 && id !== "contour" ? "canvas" : "svg" });
    const paint = () => {
      const options = describe(box.clientWidth);
      const text = { color: colour("text") };
      chart.setOption({
        animation: false,
        progressive: 0,
        textStyle: { fontFamily: "system-ui, sans-serif" },
        ...options,
        grid: { left: 8, right: 16, top: options.legend ? 36 : 12, bottom: 8, outerBoundsMode: "same", ...options.grid },
        legend: options.legend && { top: 0, itemWidth: 14, itemHeight: 10, textStyle: text, ...options.legend },
        tooltip: { confine: true, backgroundColor: colour("card"), borderColor: colour("rule"), textStyle: text, ...options.tooltip },
      }, true);
    };
    paint();
    chart.on("click", ({ data }) => {
      const index = data?.index ?? data?.[2];
      if (Number.isInteger(index) && TRIAL_CHARTS.includes(id)) openTrial(index);
    });
    // The ranges that are picked on parallel axes, for a page that loads itself again.
    chart.on("axisareaselected", ({ parallelAxisId, intervals }) => (box.ranges = { ...box.ranges, [parallelAxisId]: intervals }));
    darkMode.addEventListener("change", paint);
    new ResizeObserver(() => chart.resize()).observe(box);
  });
}

/** Trials as dots. Each datum is [x, y, the trial's index]. */
function dots(name, data, shade, options = {}) {
  const crowded = data.length > 1000;
  return {
    type: "scatter", name, data, symbolSize: crowded ? 3 : 7,
    itemStyle: { color: colour(shade), opacity: crowded ? 0.45 : 0.75 },
    tooltip: { formatter: (point) => trialTip(point.value[2]) },
    ...options,
  };
}

function star(data) {
  const itemStyle = { color: colour("mark"), borderColor: colour("card"), borderWidth: 1.5, opacity: 1 };
  return dots("chosen", data, "mark", { symbol: "diamond", symbolSize: 16, z: 9, itemStyle });
}

/** Upright bars for intervals. Each datum is [x, low, high]. */
function whiskers(data, options = {}) {
  const style = { stroke: colour("main"), lineWidth: 2, opacity: 0.35, ...options };
  const renderItem = (_, api) => {
    const [[x, y1], [, y2]] = [1, 2].map((end) => api.coord([api.value(0), api.value(end)]));
    return { type: "line", shape: { x1: x, y1, x2: x, y2 }, style };
  };
  return { type: "custom", data, renderItem, silent: true, clip: true, encode: { x: 0, y: [1, 2] } };
}

const filled = (series) => series.filter((one) => one.data.length > 0);
const inState = (state) => indices.filter((index) => study.states[index] === state);
const chosen = study.best === null ? [] : [study.best];
