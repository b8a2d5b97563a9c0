// The embedded data, and what every part of the page shares.
"use strict";

const byId = (id) => document.getElementById(id);
const data = JSON.parse(byId("data").textContent);
const { electrodes, subjects, level } = data;
const manySubjects = subjects.length > 1;

// `freq` is the frequency at which a map was clicked, or null for each electrode's own band.
const state = { chosen: null, shown: electrodes, mode: "effect", time: data.window[0], freq: null };
const listeners = { chosen: [], shown: [], mode: [], time: [], freq: [] };

/** Change the state, and call once each listener to what changed. */
function update(changes) {
  Object.assign(state, changes);
  for (const listener of new Set(Object.keys(changes).flatMap((key) => listeners[key]))) listener();
}

function listen(keys, listener) {
  for (const key of keys) listeners[key].push(listener);
}

/** Make an element. Strings among the children become text, never markup. */
function element(tag, properties = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

/** Mark the button of a group whose `data-<key>` is `value`. */
function press(group, key, value) {
  for (const button of group.children)
    button.setAttribute("aria-pressed", button.dataset[key] === value);
}

// Numbers and names

const MISSING = "\u2013";
const minus = (text) => text.replace(/^-(?=[0.]*$)/, "").replace(/^-/, "\u2212");
const seconds = (t) => (t == null ? MISSING : minus(t.toFixed(data.timeDecimals)));
const span = (start, stop) => `${seconds(start)} to ${seconds(stop)}`;
const amount = (x) => (x == null ? MISSING : x === 0 ? "0" : minus(String(+x.toPrecision(3))));
const withLimits = (v, edge) =>
  `${seconds(v[edge])} s (${span(v[`${edge}_low`], v[`${edge}_high`])})`;
// A dagger marks an effect that is the test's own, and not the mean of the estimate.
const isFromTest = (e) => e.effect_from === "window";
const effectText = (e) => amount(e.effect) + (isFromTest(e) ? "\u2020" : "");
const FROM_TEST = electrodes.some(isFromTest)
  ? "\u2020 The window is significant, but the estimate does not show it, so this is the mean that the test found."
  : "";
const significant = (p) => p != null && p < level;

function pValue(p) {
  if (p == null) return MISSING;
  // More digits where rounding would carry p across the level.
  let digits = 2;
  while (significant(+p.toPrecision(digits)) !== significant(p)) digits++;
  return p < 1e-4 ? p.toExponential(1) : String(+p.toPrecision(digits));
}

const subjectOf = (e) => subjects[e.subject];
const fullName = (e) => (manySubjects ? `${subjectOf(e).label} ${e.name}` : e.name);
const compareText = new Intl.Collator(undefined, { numeric: true }).compare;
const distinct = (values) => [...new Set(values)].filter((v) => v != null).sort(compareText);
const clamp = (x, low, high) => Math.min(Math.max(x, low), high);
const epoch = [
  Math.min(...subjects.map((s) => s.times[0])),
  Math.max(...subjects.map((s) => s.times.at(-1))),
];
const epochText = `${epoch.map((t) => minus(String(+t.toFixed(2)))).join(" to ")} s`;
// Without a window or a direction, the window's test is that of the epoch.
const hasWindow =
  data.hasBand ||
  data.alternative !== "two-sided" ||
  subjects.some((s) => s.times[0] < data.window[0] || s.times.at(-1) > data.window[1]);
const SIDES = { less: "one-sided (< 0)", greater: "one-sided (> 0)", "two-sided": "two-sided" };
const windowText = `Window ${data.windowText}, ${SIDES[data.alternative]}`;

/** Keep plotly from reading a name as HTML, TeX or a template. */
const plain = (text) => text.replace(/[&<>$%]/g, (c) => `&#${c.charCodeAt(0)};`);

// Arrays

function decode(text, Type) {
  const characters = atob(text);
  const bytes = new Uint8Array(characters.length);
  for (let i = 0; i < bytes.length; i++) bytes[i] = characters.charCodeAt(i);
  return new Type(bytes.buffer);
}

/** Return an electrode's curves, in the order of data.py, with null where one has no value. */
function curvesOf(e, count = e.scales.length) {
  const values = decode(e.curves, Int16Array);
  const n = values.length / e.scales.length;
  return e.scales
    .slice(0, count)
    .map((scale, row) =>
      Array.from(values.subarray(row * n, (row + 1) * n), (v) => (v === -32768 ? null : v * scale)),
    );
}

function estimateOf(e) {
  return (e.estimate ??= curvesOf(e, 1)[0]);
}

/** Return the estimate at the sample nearest `t`, and whether it is significant there. */
function estimateAt(e, t) {
  const { times } = subjectOf(e);
  const i = Math.round(((t - times[0]) / (times.at(-1) - times[0])) * (times.length - 1));
  const value = estimateOf(e)[i] ?? null;
  return { value, isSignificant: value !== null && isSignificantAt(e, times[i]) };
}

const termLabel = (e, term) => subjectOf(e).termLabels[term];

/** Return the intervals of an electrode's curve; of a map, the patches in its band. */
const shownIntervals = (e) =>
  e.intervals.filter(
    (v) => v.term === e.term && !(data.isMap && (v.fmax < e.band[0] || v.fmin > e.band[1])),
  );

function isSignificantAt(e, t) {
  return shownIntervals(e).some((v) => significant(v.p) && v.onset <= t && t <= v.offset);
}

// Figures

const INK = "#1c2430";
const CONFIG = { displayModeBar: false, responsive: true, showTips: false };
const LAYOUT = {
  font: { family: "Arial, Helvetica, sans-serif", size: 12, color: INK },
  paper_bgcolor: "rgba(0,0,0,0)",
  plot_bgcolor: "rgba(0,0,0,0)",
  hoverlabel: { bgcolor: "#fff", bordercolor: "#9aa3ad", font: { color: INK }, align: "left" },
};
const AXIS = {
  showgrid: false,
  zeroline: false,
  showline: true,
  linecolor: "#555",
  ticks: "outside",
  ticklen: 4,
};

function colorbar(title, more) {
  const font = { size: 11 };
  return {
    title: { text: plain(title), side: "right", font },
    thickness: 10,
    outlinewidth: 0,
    tickfont: font,
    ...more,
  };
}

/** Offer a figure as a file. `make` returns its name, data, layout, width and height. */
function offerToSave(figure, make) {
  const save = async (format) => {
    const { name, width, height, ...made } = make();
    made.layout = { ...made.layout, paper_bgcolor: "#fff" };
    const href = await Plotly.toImage(made, {
      format,
      width,
      height,
      scale: format === "png" ? 4 : 1,
    });
    download(href, name, format);
  };
  for (const format of ["svg", "png"]) {
    const button = element(
      "button",
      { onclick: () => save(format) },
      `Save ${format.toUpperCase()}`,
    );
    document.querySelector(`.save[data-figure=${figure}]`).append(button);
  }
}
