// One electrode: its condition means, trials, estimate and intervals.

const MARGIN = { l: 58, r: 62, t: 8, b: 42, autoexpand: false };
// Where each panel lies, from the bottom (0) to the top (1).
const PANELS = {
  means: [0.71, 0.96],
  trials: [0.435, 0.69],
  estimate: [0.075, 0.35],
  intervals: [0, 0.06],
};
const BAR = "\u25ac";
const [NAVY, ORANGE, GREY] = ["#14285a", "#e69f00", "#8d96a1"];

function line(x, y, yaxis, name, style, more) {
  const hovertemplate = "%{y:.3g}";
  return {
    type: "scatter",
    mode: "lines",
    x,
    y,
    yaxis,
    name: plain(name),
    line: { simplify: false, ...style },
    hovertemplate,
    hoverlabel: { namelength: -1 },
    ...more,
  };
}

function ribbon(x, lower, upper, yaxis, fillcolor, more) {
  const edge = { type: "scatter", mode: "lines", x, yaxis, line: { width: 0 }, hoverinfo: "skip" };
  return [
    { ...edge, y: lower },
    { ...edge, y: upper, fill: "tonexty", fillcolor, ...more },
  ];
}

function meanTraces(e, curves) {
  const { times, groups } = subjectOf(e);
  const ribbons = [],
    lines = [];
  groups[e.term].forEach((_, k) => {
    const color = conditionColor(k),
      [mean, error] = curves.slice(2 * k);
    const limit = (sign) => mean.map((m, i) => (m === null ? null : m + sign * error[i]));
    ribbons.push(...ribbon(times, limit(-1), limit(1), "y", `${color}33`));
    lines.push(line(times, mean, "y", groupName(e, k), { color, width: 1.8 }));
  });
  return [...ribbons, ...lines];
}

const conditionColor = (k) => data.colors.conditions[k % data.colors.conditions.length];

function trialTrace(e, order) {
  const { columns } = subjectOf(e),
    bytes = decode(e.image, Uint8Array),
    [low, high] = e.range;
  const z = [];
  for (let i = 0; i < bytes.length; i += columns.length) {
    z.push(
      Array.from(bytes.subarray(i, i + columns.length), (v) =>
        v === 255 ? null : low + (v / 254) * (high - low),
      ),
    );
  }
  const [bottom, top] = PANELS.trials;
  return {
    type: "heatmap",
    name: "Trials",
    x: columns,
    z: order.map((row) => z[row]),
    yaxis: "y2",
    zmin: low,
    zmax: high,
    hoverinfo: "skip",
    colorscale: low === -high ? data.colors.trials : "Viridis",
    colorbar: colorbar(data.responseUnit, {
      y: bottom,
      yanchor: "bottom",
      len: top - bottom,
      ypad: 0,
      x: 1.012,
      xpad: 2,
    }),
  };
}

function estimateTraces(e, [estimate, raw, lower, upper]) {
  const { times } = subjectOf(e);
  const isSignificant = times.map((t) => isSignificantAt(e, t));
  // A stretch runs on to the zero at either end, so that the line is unbroken.
  const only = (keep) =>
    estimate.map((v, i) => (keep(i) || (v === 0 && (keep(i - 1) || keep(i + 1))) ? v : null));
  const nonsignificant = (i) => Boolean(estimate[i]) && !isSignificant[i];
  const more = { hoverinfo: "skip", hovertemplate: null };
  const stretch = (keep, name, style) =>
    times.some((_, i) => keep(i)) ? [line(times, only(keep), "y3", name, style, more)] : [];
  return [
    ...ribbon(times, lower, upper, "y3", "#dbe4f0", { name: "95% band" }),
    line(times, raw, "y3", data.rawName, { color: "#7d8792", width: 0.9 }),
    line(times, estimate, "y3", "Estimate", { color: NAVY, width: 0.9 }),
    ...stretch((i) => isSignificant[i], `p < ${level}`, { color: NAVY, width: 3 }),
    ...stretch(nonsignificant, `p \u2265 ${level}`, { color: NAVY, width: 2, dash: "2px,3px" }),
  ];
}

function intervalTraces(e) {
  const half = subjectOf(e).step / 2;
  const shared = { type: "scatter", yaxis: "y4", hoverinfo: "skip" };
  const bars = shownIntervals(e)
    .flatMap((v) => {
      const isSignificant = significant(v.p),
        [start, stop] = [v.onset - half, v.offset + half];
      const bar = {
        ...shared,
        name: "Interval",
        mode: "lines",
        x: [start, stop, stop, start, start],
        y: [-0.9, -0.9, 0.9, 0.9, -0.9],
        fill: "toself",
        fillcolor: isSignificant ? ORANGE : "#fff",
        line: { color: isSignificant ? ORANGE : GREY, width: 1 },
      };
      // The onset's limits lie above the offset's, as the two can overlap.
      const limits = [
        [v.onset_low, v.onset_high, 0.4],
        [v.offset_low, v.offset_high, -0.4],
      ];
      const color = isSignificant ? INK : GREY;
      return [
        bar,
        ...limits.map(([low, high, y]) => ({
          ...shared,
          name: "Limits",
          mode: "lines+markers",
          x: [low, high],
          y: [y, y],
          line: { color, width: 1.2 },
          marker: { symbol: "line-ns-open", size: 6, color },
        })),
      ];
    });
  // The time axis hangs from this panel, which plotly drops if it has no trace.
  return [{ ...shared, x: [null], y: [null] }, ...bars];
}

/** Return a key as lines of text that fit `width`; plotly's own legend is twice as wide. */
function keyLines(entries, width) {
  const lines = [[]];
  let used = 0;
  for (const [symbol, color, name] of entries) {
    const length = 26 + 5.4 * name.length;
    if (used && used + length > width) [used, lines[lines.length]] = [0, []];
    lines.at(-1).push(`<span style="color:${color}">${symbol}</span> ${plain(name)}`);
    used += length;
  }
  return lines.map((line) => line.join("\u00a0 \u00a0"));
}

const groupName = (e, k) => `${subjectOf(e).groups[e.term][k].name} (${e.counts[k]} trials)`;

function electrodeFigure(e, width) {
  const { order, dots } = sortedTrials(e);
  const subject = subjectOf(e),
    curves = curvesOf(e),
    groups = subject.groups[e.term];
  const across = (panel, x0, x1, more) => ({
    xref: "x",
    yref: "paper",
    x0,
    x1,
    y0: panel[0],
    y1: panel[1],
    ...more,
  });
  const shapes = (data.isWholeEpoch ? [] : [PANELS.means, PANELS.estimate]).map((panel) =>
    across(panel, ...data.window, {
      type: "rect",
      fillcolor: "#f8f3e3",
      line: { width: 0 },
      layer: "below",
    }),
  );
  if (lostTrials(e)) {
    const behind = { type: "rect", fillcolor: GREY, line: { width: 0 }, layer: "below" };
    shapes.push(across(PANELS.trials, subject.times[0], subject.times.at(-1), behind));
  }
  for (const t of subject.phases) {
    for (const panel of [PANELS.means, PANELS.trials, PANELS.estimate]) {
      shapes.push(
        across(panel, t, t, { type: "line", line: { color: "#777", width: 0.7, dash: "4px,3px" } }),
      );
    }
  }
  let top = -0.5;
  const middles = groups.map(({ rows }, k) => {
    const at = { xref: "paper", yref: "y2", y0: top };
    shapes.push({
      ...at,
      type: "rect",
      x0: -0.014,
      x1: -0.002,
      y1: top + rows,
      fillcolor: conditionColor(k),
      line: { width: 0 },
    });
    if (k)
      shapes.push({ ...at, type: "line", x0: 0, x1: 1, y1: top, line: { color: INK, width: 1 } });
    return (top += rows) - rows / 2;
  });
  const title = (text) => ({ text: plain(text), font: { size: 11 }, standoff: 6 });
  const values = { ...AXIS, zeroline: true, zerolinecolor: "#b9c0c8", fixedrange: true, nticks: 6 };
  const own = shownIntervals(e);
  const above = keyLines(
    groups.map((_, k) => [BAR, conditionColor(k), groupName(e, k)]),
    width,
  );
  const below = keyLines(
    [
      own.some((v) => significant(v.p))
        ? [BAR, NAVY, `Estimate, p < ${level}`]
        : ["\u2014", NAVY, "Estimate"],
      ...(own.some((v) => !significant(v.p))
        ? [["\u2022\u2022\u2022", NAVY, "Not significant"]]
        : []),
      ["\u2014", GREY, data.rawName],
      ["\u25a0", "#c3d1e6", "95% band"],
    ],
    width,
  );
  const key = (lines, y) => ({
    text: lines.join("<br>"),
    xref: "paper",
    yref: "paper",
    x: 0.5,
    y,
    yanchor: "bottom",
    showarrow: false,
    font: { size: 11 },
  });
  const brief = (name) => plain(name.length > 7 ? `${name.slice(0, 6)}\u2026` : name);
  return {
    data: [
      ...meanTraces(e, curves.slice(4)),
      trialTrace(e, order),
      ...dots,
      ...estimateTraces(e, curves),
      ...intervalTraces(e),
    ],
    layout: {
      ...LAYOUT,
      margin: { ...MARGIN, t: MARGIN.t + 14 * (above.length - 1) },
      shapes,
      hovermode: "x unified",
      showlegend: false,
      annotations: [key(above, PANELS.means[1]), key(below, PANELS.estimate[1] + 0.01)],
      xaxis: {
        ...AXIS,
        anchor: "y4",
        title: title(data.timeLabel),
        range: [subject.times[0], subject.times.at(-1)],
        hoverformat: ".3~f",
      },
      yaxis: {
        ...values,
        domain: PANELS.means,
        title: title(`Mean \u00b1 SEM (${data.responseUnit})`),
      },
      yaxis2: {
        ...AXIS,
        domain: PANELS.trials,
        range: [top, -0.5],
        fixedrange: true,
        showline: false,
        tickcolor: "rgba(0,0,0,0)",
        ticklen: 7,
        tickvals: middles,
        ticktext: groups.map((g) => brief(g.name)),
        tickfont: { size: 11 },
      },
      yaxis3: {
        ...values,
        domain: PANELS.estimate,
        title: title(`${data.isFactor ? termLabel(e, e.term) : data.effect} (${data.unit})`),
      },
      yaxis4: { domain: PANELS.intervals, range: [-1.4, 1.1], visible: false, fixedrange: true },
    },
  };
}

function startElectrode() {
  const plot = byId("curves"),
    cursor = byId("cursor");
  const table = new Table(byId("electrode-intervals"), INTERVAL_COLUMNS, {
    nonsignificant: (row) => !significant(row.p),
  });

  function placeCursor() {
    const [start, stop] = plot.layout?.xaxis.range ?? epoch,
      share = (state.time - start) / (stop - start);
    cursor.hidden = state.mode !== "time" || share < 0 || share > 1;
    cursor.style.left = `calc(${MARGIN.l}px + ${share} * (100% - ${MARGIN.l + MARGIN.r}px))`;
  }

  /** Return the height at which the time axis lies on the first screen, if it can. */
  function roomForCurves() {
    const top = (node) => node.getBoundingClientRect().top,
      card = byId("electrode");
    const above = top(card.parentNode) + scrollY + top(plot) - top(card);
    return innerWidth > 1100 ? clamp(innerHeight - above - 4, 340, 700) : 500;
  }

  function draw() {
    const e = state.chosen,
      subject = subjectOf(e);
    byId("electrode-name").textContent = fullName(e);
    offerSorting(subject);
    byId("electrode-place").textContent = describePlace(e);
    byId("electrode-tests").replaceChildren(...listTests(e));
    const why = explainTests(e);
    Object.assign(byId("electrode-why"), { textContent: why, hidden: !why });
    table.show(e.intervals.map((v) => ({ ...v, e })));
    byId("electrode-intervals").hidden = !e.intervals.length;
    byId("electrode-note").textContent = [
      !e.intervals.length && "The estimate is zero throughout, so there is no interval.",
      e.intervals.length && "Whiskers are the 95% credible intervals of each onset and offset.",
      !data.isWholeEpoch && "The tested window is shaded.",
      "The confidence band is simultaneous over all times. Drag to zoom, and double-click to return.",
      lostTrials(e) && "Grey rows are trials that this electrode lacks.",
      subject.latencies.length && "Dots mark the time of the event by which the trials can be sorted.",
      subject.thinning,
    ]
      .filter(Boolean)
      .join(" ");
    const figure = electrodeFigure(e, plot.clientWidth),
      height = roomForCurves();
    plot.style.height = `${height}px`;
    Plotly.react(plot, { data: figure.data, layout: { ...figure.layout, height }, config: CONFIG });
    plot.removeAllListeners("plotly_relayout");
    plot.on("plotly_relayout", placeCursor);
    placeCursor();
  }

  listen(["chosen"], draw);
  byId("sort").onchange = draw;
  addEventListener("resize", draw);
  startEvents();
  listen(["time", "mode"], placeCursor);
  offerToSave("electrode", () => {
    const e = state.chosen,
      { data: traces, layout } = electrodeFigure(e, 600);
    layout.xaxis.range = plot.layout.xaxis.range;
    const title = { text: `<b>${plain(fullName(e))}</b>`, font: { size: 14 }, y: 0.98 };
    return {
      name: fullName(e),
      data: traces,
      layout: { ...layout, title, margin: { ...MARGIN, t: layout.margin.t + 30 } },
      width: 600,
      height: 680,
    };
  });
}
