// Start each part; the filters come last, as they choose the first electrode.

if (data.cortex) {
  startBrain();
  startSlider();
}
startLists();
startElectrode();
startMaps();
startFilters();
