// An electrode's time-frequency maps: the conditions' means, and any estimate.

/** Return an electrode's maps, in the order of maps.py, with null where one is zero. */
function mapsOf(e) {
  const { freqs, times } = subjectOf(e).maps,
    bytes = decode(e.maps, Int8Array);
  return e.mapPeaks.map((peak, k) =>
    freqs.map((_, row) => {
      const start = (k * freqs.length + row) * times.length;
      return Array.from(bytes.subarray(start, start + times.length), (v) =>
        v ? (v * peak) / 127 : null,
      );
    }),
  );
}

/** Return the estimate in the cell nearest a time and a frequency, as `estimateAt` does. */
function estimateInMap(e, t, freq) {
  const { freqs, times } = subjectOf(e).maps;
  const nearest = (axis, x) =>
    axis.reduce((best, v, i) => (Math.abs(v - x) < Math.abs(axis[best] - x) ? i : best), 0);
  const cell = nearest(freqs, freq) * times.length + nearest(times, t);
  e.cells ??= {
    steps: decode(e.maps, Int8Array).slice(-freqs.length * times.length),
    kinds: decode(e.patches, Int8Array),
  };
  return {
    value: (e.cells.steps[cell] * e.mapPeaks.at(-1)) / 127,
    isSignificant: Math.abs(e.cells.kinds[cell]) === 2,
  };
}

/** Return the outline of the cells whose patch is significant, or of the others. */
function outlineOf(e, wanted, axes) {
  const { freqs, times } = subjectOf(e).maps,
    kinds = decode(e.patches, Int8Array);
  const edges = (c) => [
    1.5 * c[0] - 0.5 * c[1],
    ...c.slice(1).map((v, i) => (v + c[i]) / 2),
    1.5 * c.at(-1) - 0.5 * c.at(-2),
  ];
  const [across, up] = [edges(times), edges(freqs.map(Math.log2))];
  const at = (row, column) =>
    column < 0 || column >= times.length ? 0 : (kinds[row * times.length + column] ?? 0);
  const x = [],
    y = [];
  freqs.forEach((_, i) =>
    times.forEach((_, j) => {
      if (Math.abs(at(i, j)) !== wanted) return;
      for (const [di, dj, a, b, c, d] of [
        [-1, 0, j, j + 1, i, i],
        [1, 0, j, j + 1, i + 1, i + 1],
        [0, -1, j, j, i, i + 1],
        [0, 1, j + 1, j + 1, i, i + 1],
      ]) {
        if (at(i + di, j + dj) === at(i, j)) continue;
        x.push(across[a], across[b], null);
        y.push(up[c], up[d], null);
      }
    }),
  );
  const style = { color: wanted === 2 ? INK : GREY, width: wanted === 2 ? 1.3 : 0.8 };
  return { type: "scatter", mode: "lines", x, y, line: style, hoverinfo: "skip", ...axes };
}

function mapsFigure(e) {
  const { freqs, times, names } = subjectOf(e).maps,
    maps = mapsOf(e);
  const titles = [...(e.mapNames ?? names), ...(e.patches ? ["Least squares", "Estimate"] : [])];
  const nMeans = titles.length - (e.patches ? 2 : 0),
    ticks = data.frequencyTicks.filter((f) => freqs[0] <= f && f <= freqs.at(-1));
  const layout = { ...LAYOUT, margin: { ...MARGIN, t: 22 }, showlegend: false };
  Object.assign(layout, { annotations: [], shapes: [] });
  const traces = maps.flatMap((z, k) => {
    const isMean = k < nMeans,
      [place, count] = isMean ? [k, nMeans] : [k - nMeans, 2];
    const rows = !e.patches ? [0, 1] : isMean ? [0.6, 1] : [0, 0.4],
      columns = [place / count + 0.025 * Boolean(place), (place + 1) / count - 0.025 * (place < count - 1)];
    const id = k ? k + 1 : "",
      axes = { xaxis: `x${id}`, yaxis: `y${id}` };
    const title = (text) => ({ text: plain(text), font: { size: 11 }, standoff: 4 });
    layout[`xaxis${id}`] = {
      ...AXIS,
      domain: columns,
      anchor: axes.yaxis,
      range: [times[0], times.at(-1)],
      fixedrange: true,
      title: title(isMean && e.patches ? "" : data.timeLabel),
    };
    layout[`yaxis${id}`] = {
      ...AXIS,
      domain: rows,
      anchor: axes.xaxis,
      range: [freqs[0], freqs.at(-1)].map(Math.log2),
      fixedrange: true,
      tickvals: ticks.map(Math.log2),
      ticktext: ticks.map((f) => (place ? "" : String(f))),
      title: title(place ? "" : "Frequency (Hz)"),
    };
    layout.annotations.push({
      text: plain(titles[k]),
      xref: "paper",
      yref: "paper",
      x: (columns[0] + columns[1]) / 2,
      y: rows[1],
      xanchor: "center",
      yanchor: "bottom",
      showarrow: false,
      font: { size: 11 },
    });
    if (e.band) {
      const [y0, y1] = e.band.map(Math.log2),
        bar = { type: "line", xref: `${axes.xaxis} domain`, yref: axes.yaxis, x0: 1, x1: 1 };
      layout.shapes.push({ ...bar, y0, y1, line: { color: ORANGE, width: 4 } });
    }
    const unit = isMean ? data.responseUnit : data.unit;
    const heatmap = {
      type: "heatmap",
      name: titles[k],
      x: times,
      y: freqs.map(Math.log2),
      z,
      text: freqs.map((f) => times.map(() => amount(f))),
      hovertemplate: `%{x:.2f} s, %{text} Hz: %{z:.2g} ${plain(unit)}<extra></extra>`,
      zmin: -e.mapLimits[k],
      zmax: e.mapLimits[k],
      colorscale: data.colors.trials,
      showscale: !place,
      colorbar: colorbar(unit, { y: rows[0], yanchor: "bottom", len: rows[1] - rows[0], ypad: 0 }),
      ...axes,
    };
    return isMean ? [heatmap] : [heatmap, outlineOf(e, 1, axes), outlineOf(e, 2, axes)];
  });
  return { data: traces, layout: { ...layout, height: e.patches ? 380 : 220 } };
}

function startMaps() {
  const plot = byId("maps");
  // Spectrograms only describe the trials, so the curves that were tested come first.
  if (!data.isMap) byId("electrode-note").after(byId("maps-frame"));

  listen(["chosen"], () => {
    const e = state.chosen;
    byId("maps-frame").hidden = !e.maps;
    if (!e.maps) return;
    const band = e.band && `${amount(e.band[0])} to ${amount(e.band[1])} Hz`;
    byId("maps-note").textContent = [
      e.patches
        ? `Patches with a black outline have p < ${level}, and white is exactly zero.`
        : "These spectrograms describe the trials, and were not tested.",
      band && `The curves and trials ${data.isMap ? "below" : "above"} are the mean of ${band} (orange bar).`,
      data.cortex &&
        `Click on a map to see that time${data.isMap ? " and frequency" : ""} on the brain.`,
    ]
      .filter(Boolean)
      .join(" ");
    Plotly.react(plot, { ...mapsFigure(e), config: CONFIG });
    plot.removeAllListeners("plotly_click");
    plot.on("plotly_click", ({ points: [{ x, y }] }) =>
      update({ mode: "time", time: x, freq: data.isMap ? 2 ** y : null }),
    );
  });
  offerToSave("maps", () => {
    const figure = mapsFigure(state.chosen),
      { height } = figure.layout;
    return { name: `${fullName(state.chosen)} maps`, ...figure, width: 640, height };
  });
}
