// Start each part; the filters come last, as they choose the first electrode.

if (data.cortex) {
  startBrain();
  startSlider();
}
startLists();
startElectrode();
startFilters();

// The charts of the sections below are drawn when they are scrolled to.
const chartObserver = new IntersectionObserver(
  (entries) => {
    for (const { target, isIntersecting } of entries) {
      if (!isIntersecting) continue;
      chartObserver.unobserve(target);
      const figure = JSON.parse(target.dataset.chart);
      const modebar = {
        displayModeBar: "hover",
        displaylogo: false,
        modeBarButtons: [["toImage"]],
        toImageButtonOptions: { format: "svg" },
      };
      Plotly.newPlot(
        target,
        figure.data,
        { ...LAYOUT, ...figure.layout },
        { ...CONFIG, ...modebar },
      );
    }
  },
  { rootMargin: "300px" },
);
for (const chart of document.querySelectorAll(".fgb-chart")) chartObserver.observe(chart);
