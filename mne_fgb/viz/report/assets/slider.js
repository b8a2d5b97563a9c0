// The time slider, and playing it.

const SECONDS_TO_PLAY = 8;

function startSlider() {
  const [slider, play] = ["time", "play"].map(byId);
  const step = Math.min(
    ...subjects.map((s) => (s.times.at(-1) - s.times[0]) / (s.times.length - 1)),
  );
  const last = Math.round((epoch[1] - epoch[0]) / step);
  const show = (i) => update({ mode: "time", time: epoch[0] + i * step });
  let frame = 0;

  function pause() {
    cancelAnimationFrame(frame);
    frame = 0;
    play.textContent = "Play";
    play.setAttribute("aria-pressed", false);
  }

  function follow() {
    slider.value = Math.round((state.time - epoch[0]) / step);
    byId("now").value = `${seconds(epoch[0] + slider.value * step)} s`;
    slider.setAttribute("aria-valuetext", byId("now").value);
    if (state.mode !== "time") pause();
  }

  play.onclick = () => {
    if (frame) return pause();
    const first = +slider.value < last ? +slider.value : 0,
      started = performance.now();
    const advance = () => {
      const i = Math.min(
        first + Math.round((last * (performance.now() - started)) / (1000 * SECONDS_TO_PLAY)),
        last,
      );
      show(i);
      if (i < last) frame = requestAnimationFrame(advance);
      else pause();
    };
    play.textContent = "Pause";
    play.setAttribute("aria-pressed", true);
    advance();
  };
  Object.assign(slider, { min: 0, max: last, step: 1 });
  slider.oninput = () => {
    pause();
    show(+slider.value);
  };
  listen(["time", "mode"], follow);
  follow();
}
