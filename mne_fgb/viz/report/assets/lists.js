// The filters, the tables of electrodes and intervals, and the map of electrodes by time.

const ROW = 11; // pixels that a name needs
const TALLEST_MAP = 4000;

function startFilters() {
  const [significance, search] = ["significance", "search"].map(byId);
  const choices = {
    subject: (e) => subjectOf(e).label,
    region: (e) => e.region,
    side: (e) => e.hemisphere ?? e.hemi,
  };
  for (const [id, valueOf] of Object.entries(choices)) {
    const values = electrodes.map(valueOf);
    byId(id).append(...distinct(values).map((name) => element("option", { value: name }, name)));
    byId(id).parentNode.hidden = new Set(values).size < 2;
  }
  const passes = (e) =>
    Object.entries(choices).every(
      ([id, valueOf]) => !byId(id).value || valueOf(e) === byId(id).value,
    ) &&
    (!significance.value ||
      (significance.value === "interval"
        ? significantIntervals(e).length
        : significant(e[significance.value]))) &&
    fullName(e).toLowerCase().includes(search.value.trim().toLowerCase());

  function apply() {
    const shown = electrodes.filter(passes);
    byId("shown").value = `${shown.length} of ${electrodes.length} electrodes`;
    const keep = shown.includes(state.chosen) || (!shown.length && state.chosen);
    update(keep ? { shown } : { shown, chosen: shown[0] ?? electrodes[0] });
  }

  byId("filters").oninput = apply;
  byId("filters").onsubmit = (event) => event.preventDefault();
  apply();
}

function mapFigure(rows, height) {
  const step = Math.min(...subjects.map((s) => s.times[1] - s.times[0]));
  const x = Array.from(
    { length: Math.round((epoch[1] - epoch[0]) / step) + 1 },
    (_, i) => epoch[0] + i * step,
  );
  const cells = rows.map((e) => x.map((t) => estimateAt(e, t)));
  const layer = (isSignificant) => ({
    type: "heatmap",
    x,
    z: cells.map((row) => row.map((c) => (c.isSignificant === isSignificant && c.value) || null)),
    colorscale: data.colors.effect,
    zmin: -peakLimit,
    zmax: peakLimit,
    hoverinfo: "skip",
    opacity: isSignificant ? 1 : 0.3,
    showscale: isSignificant,
    colorbar: colorbar(`${data.effect} (${data.unit})`, {
      lenmode: "pixels",
      len: 220,
      y: 1,
      yanchor: "top",
    }),
  });
  const named = rows
    .map((_, i) => i)
    .filter((i) => i % Math.ceil((rows.length * ROW) / (height - 50)) === 0);
  // A hidden layer answers the pointer everywhere, zeros included.
  const pointer = {
    type: "heatmap",
    x: epoch,
    z: rows.map(() => [0]),
    opacity: 0,
    showscale: false,
    text: rows.map((e) => [plain(fullName(e))]),
    hoverinfo: "text",
  };
  const frame = {
    type: "rect",
    yref: "paper",
    x0: data.window[0],
    x1: data.window[1],
    y0: 0,
    y1: 1,
  };
  return {
    data: rows.length ? [layer(false), layer(true), pointer] : [],
    layout: {
      ...LAYOUT,
      height,
      margin: { l: 40, r: 10, t: 44, b: 6 },
      xaxis: {
        ...AXIS,
        range: [...epoch],
        side: "top",
        title: { text: plain(data.timeLabel), standoff: 6, font: { size: 11 } },
      },
      yaxis: {
        ...AXIS,
        range: [rows.length - 0.5, -0.5],
        automargin: true,
        tickfont: { size: 9 },
        tickvals: named,
        ticktext: named.map((i) => plain(fullName(rows[i]).slice(-30))),
      },
      shapes: [{ ...frame, line: { color: "#555", width: 0.8, dash: "4px,3px" } }],
    },
  };
}

function startLists() {
  const map = byId("map");
  byId("from-test").textContent = FROM_TEST;
  const intervalsOf = new Map(electrodes.map((e) => [e, e.intervals.map((v) => ({ ...v, e }))]));
  const tables = {
    electrodes: new Table(byId("electrodes"), ELECTRODE_COLUMNS, {
      nonsignificant: (e) => !significant(e.p_fdr),
    }),
    intervals: new Table(byId("intervals"), [...nameColumns((row) => row.e), ...INTERVAL_COLUMNS], {
      nonsignificant: (row) => !significant(row.p),
    }),
  };
  const electrodeOf = (row) => row.e ?? row;
  const mapHeight = () => clamp(50 + ROW * state.shown.length, 270, TALLEST_MAP);
  let tab = "electrodes";

  function show() {
    press(byId("tabs"), "tab", tab);
    for (const panel of document.querySelectorAll("[data-panel]"))
      panel.hidden = panel.dataset.panel !== tab;
    document.querySelector(".save[data-figure=map]").hidden = tab !== "map";
    tables.electrodes.show(state.shown);
    if (tab === "intervals") tables.intervals.show(state.shown.flatMap((e) => intervalsOf.get(e)));
    if (tab === "map") {
      map.style.height = `${mapHeight()}px`;
      Plotly.react(map, { ...mapFigure(tables.electrodes.rows, mapHeight()), config: CONFIG });
      map.removeAllListeners("plotly_click");
      map.on("plotly_click", ({ points }) =>
        update({ chosen: tables.electrodes.rows[Math.round(points[0].y)] }),
      );
    }
    mark();
  }

  /** Mark the chosen electrode's rows, and scroll the table, but not the page, to them. */
  function mark() {
    const table = tables[tab];
    if (!table) return;
    for (const [row, line] of table.made)
      line.setAttribute("aria-selected", electrodeOf(row) === state.chosen);
    const box = table.body.closest(".scroll"),
      head = table.body.previousSibling.offsetHeight;
    const lines = [...table.body.querySelectorAll("[aria-selected=true]")];
    const top = (line) => line.offsetTop - box.scrollTop;
    if (
      lines.length &&
      !lines.some((line) => top(line) >= head && top(line) + line.offsetHeight <= box.clientHeight)
    ) {
      box.scrollTop = lines[0].offsetTop - box.clientHeight / 2;
    }
  }

  for (const table of Object.values(tables)) {
    const box = table.body.closest(".scroll");
    table.onSort = () => (box.scrollTop = 0);
    table.body.onclick = (event) => {
      const line = event.target.closest("tr");
      if (!line) return;
      update({ chosen: electrodeOf(table.rows[line.sectionRowIndex]) });
      // In one column, the curves are below the table and may be off the screen.
      if (byId("electrode").getBoundingClientRect().top > innerHeight - 150)
        byId("electrode").scrollIntoView({ behavior: "smooth" });
    };
    box.onkeydown = (event) => {
      const step = { ArrowDown: 1, ArrowUp: -1 }[event.key],
        order = [...new Set(table.rows.map(electrodeOf))];
      if (!step || !order.length) return;
      event.preventDefault();
      update({ chosen: order[clamp(order.indexOf(state.chosen) + step, 0, order.length - 1)] });
    };
  }
  for (const button of byId("tabs").children) {
    button.onclick = () => {
      tab = button.dataset.tab;
      show();
    };
  }
  listen(["shown"], show);
  listen(["chosen"], mark);
  offerToSave("map", () => {
    const height = Math.min(mapHeight(), 1000);
    return {
      name: "electrodes-by-time",
      ...mapFigure(tables.electrodes.rows, height),
      width: 760,
      height,
    };
  });
}
