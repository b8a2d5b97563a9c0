// The other events of the trials: sorting by their times, and their own responses.

/** Fill a menu with names, keeping the choice if it is still among them. */
function fillMenu(menu, options) {
  const chosen = menu.options.length ? menu.value : null;
  menu.replaceChildren(...options.map(([value, text]) => element("option", { value }, text)));
  if (options.some(([value]) => value === chosen)) menu.value = chosen;
}

function offerSorting({ latencies, isSorted }) {
  const events = latencies.map(({ name }) => [name, `the time of ${name}`]);
  fillMenu(byId("sort"), events.length && !isSorted ? [...events, ["", "their order"]] : events);
  byId("sorting").hidden = !events.length;
}

/** Return the order of the image's rows, and the traces that mark the event in them. */
function sortedTrials(e) {
  const { latencies, groups, isSorted } = subjectOf(e);
  const chosen = latencies.find(({ name }) => name === byId("sort").value);
  const times = (chosen ?? latencies[0])?.rows[e.term];
  const key = (row) => times[row] ?? Number.MAX_VALUE;
  const order = [];
  for (const { rows } of groups[e.term]) {
    const own = Array.from({ length: rows }, (_, i) => order.length + i);
    order.push(...(chosen && !isSorted ? own.sort((a, b) => key(a) - key(b)) : own));
  }
  if (!times) return { order, dots: [] };
  const dots = {
    type: "scatter",
    mode: "markers",
    name: "Event",
    x: order.map((row) => times[row]),
    y: order.map((_, i) => i),
    yaxis: "y2",
    marker: { color: INK, size: 3 },
    hoverinfo: "skip",
  };
  return { order, dots: [dots] };
}

const eventName = (event) => (event === "neighbors" ? "a neighbouring trial" : event);

function eventFigure(e, event) {
  const ribbons = [],
    lines = [];
  subjectOf(e).eventCurves.forEach(({ times, condition, event: own }, i) => {
    if (own !== event) return;
    const [estimate, lower, upper] = curvesOf(e.events[i]),
      color = conditionColor(lines.length);
    ribbons.push(...ribbon(times, lower, upper, "y", `${color}26`));
    lines.push(line(times, estimate, "y", condition, { color, width: 1.8 }));
  });
  const axis = (text) => ({
    ...AXIS,
    zeroline: true,
    zerolinecolor: "#b9c0c8",
    title: { text: plain(text), font: { size: 11 }, standoff: 6 },
  });
  return {
    data: [...ribbons.map((trace) => ({ ...trace, showlegend: false })), ...lines],
    layout: {
      ...LAYOUT,
      margin: { ...MARGIN, t: 28 },
      hovermode: "x unified",
      legend: { traceorder: "normal", orientation: "h", x: 0.5, xanchor: "center", y: 1, yanchor: "bottom" },
      xaxis: { ...axis(`Time from ${eventName(event)} (s)`), hoverformat: ".3~f" },
      yaxis: axis(`Response (${data.responseUnit})`),
    },
  };
}

function startEvents() {
  const menu = byId("event");

  function draw() {
    const events = [...new Set(subjectOf(state.chosen).eventCurves.map(({ event }) => event))];
    byId("separated").hidden = !events.length;
    fillMenu(
      menu,
      events.map((event) => [event, eventName(event)]),
    );
    if (events.length)
      Plotly.react("event-curves", { ...eventFigure(state.chosen, menu.value), config: CONFIG });
  }

  listen(["chosen"], draw);
  menu.onchange = draw;
  offerToSave("event", () => ({
    name: `${fullName(state.chosen)} ${menu.value}`,
    ...eventFigure(state.chosen, menu.value),
    width: 600,
    height: 300,
  }));
}
