// Start each part; the filters come last, as they choose the first electrode.

if (data.cortex) {
  startBrain();
  startSlider();
}
startLists();
startElectrode();
startMaps();
startFilters();

// The charts of the sections below are drawn when they are scrolled to, or printed.
const undrawnCharts = new Set(document.querySelectorAll(".fgb-chart"));
function drawChart(target) {
  if (!undrawnCharts.delete(target)) return;
  const figure = JSON.parse(target.dataset.chart);
  const modebar = {
    displayModeBar: "hover",
    displaylogo: false,
    modeBarButtons: [["toImage"]],
    toImageButtonOptions: { format: "svg" },
  };
  Plotly.newPlot(target, figure.data, { ...LAYOUT, ...figure.layout }, { ...CONFIG, ...modebar });
}
const chartObserver = new IntersectionObserver(
  (entries) => entries.forEach((entry) => entry.isIntersecting && drawChart(entry.target)),
  { rootMargin: "300px" },
);
for (const chart of undrawnCharts) chartObserver.observe(chart);
addEventListener("beforeprint", () =>
  document.querySelectorAll("details[open] .fgb-chart").forEach(drawChart),
);
