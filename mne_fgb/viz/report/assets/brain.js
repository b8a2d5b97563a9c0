// The brain: its views, turning it, and choosing a contact.

const BOTH = ["left", "right"];
// Azimuth and elevation in degrees, and the hemispheres that are drawn.
const APART = "Both sides"; // each hemisphere from its own side
const VIEWS = {
  [APART]: [180, 0, BOTH],
  Left: [180, 0, ["left"]],
  Right: [0, 0, ["right"]],
  "L medial": [0, 0, ["left"]],
  "R medial": [180, 0, ["right"]],
  Above: [-90, 90, BOTH],
  Below: [90, -90, BOTH],
  Front: [90, 0, BOTH],
  Behind: [-90, 0, BOTH],
};
// Plotly takes about a tenth of a millisecond for each marker. While a brain with more
// than this many turns or plays, those with nothing to show are sketched on a canvas.
const MANY_CONTACTS = 150;

function startBrain() {
  const [stage, canvas, plot, glass, names] = ["stage", "cortex", "contacts", "glass", "names"].map(
    byId,
  );
  const meshes = { left: decodeMesh(data.cortex.left), right: decodeMesh(data.cortex.right) };
  const camera = {
    name: "",
    azimuth: 0,
    elevation: 0,
    hemis: BOTH,
    zoom: 1,
    focus: data.cortex.centre,
  };
  let view,
    heightAt,
    drawn = [],
    drag = null,
    frame = 0,
    settling = 0,
    cortexIsStale = true;

  /** Give each hemisphere in view its axes, pixels to a millimetre, and origin's pixel. */
  function project() {
    const width = stage.clientWidth,
      height = stage.clientHeight,
      narrow = width < 560;
    const left = narrow ? 0 : 84,
      top = narrow ? 48 : 0,
      apart = camera.name === APART;
    // The colour bar lies under two brains if there is room, or in a narrow page.
    const below = (apart && height > 280) || narrow,
      room = { x: width - left - (below ? 0 : 84), y: height - top - (below ? 64 : 0) };
    const { size, centre } = data.cortex,
      stacked = apart && room.y > 0.7 * room.x;
    const tall = size[2] + (size[1] - size[2]) * Math.abs(Math.sin(camera.elevation));
    const [columns, rows] = !apart ? [1, 1] : stacked ? [1, 2] : [2, 1];
    const scale = 0.97 * camera.zoom * Math.min(room.x / columns / size[1], room.y / rows / tall);
    const middle = centre.map((c, k) => c + (camera.focus[k] - c) * (1 - 1 / camera.zoom ** 2));
    const panes = camera.hemis.map((hemi, i) => {
      const axes = screenAxes(apart && i ? 0 : camera.azimuth, camera.elevation);
      const x = left + (room.x * ((i % columns) + 0.5)) / columns - scale * dot(axes[0], middle);
      const y = top + (room.y * ((i % rows) + 0.5)) / rows + scale * dot(axes[1], middle);
      return [hemi, { mesh: meshes[hemi], axes, scale, x, y }];
    });
    return {
      width,
      height,
      left,
      top,
      below,
      scale,
      // Markers grow more slowly than the brain, so that zooming parts them.
      markerScale: scale / Math.sqrt(camera.zoom),
      axes: panes[0][1].axes,
      panes: Object.fromEntries(panes),
    };
  }

  /** Return a contact's pixel, and whether the viewer sees it, through the cortex or not. */
  function locate(e) {
    const pane = view.panes[e.hemi];
    if (!pane) return { e, seen: false };
    const [right, up, z] = pane.axes.map((axis) => dot(axis, e.xyz));
    const x = pane.x + pane.scale * right,
      y = pane.y - pane.scale * up;
    const occlusion = heightAt(x, y) - z;
    const facing =
      e.depth ||
      occlusion < 3 ||
      (dot(e.normal, pane.axes[2]) > 0 && occlusion < data.cortex.maxOcclusion);
    const inView = x >= 0 && x < view.width && y >= 0 && y < view.height;
    const showsThrough = glass.checked || e === state.chosen || significant(e.p_fdr);
    return { e, x, y, z, facing, seen: inView && (facing || showsThrough) };
  }

  function layout() {
    const annotations = [];
    const label = (text, x, y, more) => annotations.push({ text, x, y, showarrow: false, ...more });
    // Name the two ends of whichever anatomical axis runs most nearly across the screen.
    const k = Math.abs(view.axes[0][0]) > Math.abs(view.axes[0][1]) ? 0 : 1;
    const ends = k ? ["back", "front"] : ["left", "right"];
    if (view.axes[0][k] < 0) ends.reverse();
    const side = camera.hemis.length === 1 ? `${camera.hemis[0]} hemisphere: ` : "";
    const corner = { xanchor: "right", yanchor: "bottom", font: { size: 11, color: "#5b6675" } };
    const where =
      camera.name === APART ? "left and right hemispheres" : `${side}${ends[0]} \u2194 ${ends[1]}`;
    label(where, view.width - 2, view.height, corner);
    if (state.mode === "time") {
      label(moment(), view.width - 2, view.top, {
        xanchor: "right",
        yanchor: "top",
        font: { size: 16 },
      });
    }
    const axis = { visible: false, fixedrange: true };
    return {
      ...LAYOUT,
      width: view.width,
      height: view.height,
      margin: { l: 0, r: 0, t: 0, b: 0, autoexpand: false },
      xaxis: { ...axis, range: [0, view.width] },
      yaxis: { ...axis, range: [view.height, 0] },
      showlegend: Boolean(MODES[state.mode].categories),
      legend: {
        font: { size: 10 },
        bgcolor: "rgba(255,255,255,0.8)",
        itemclick: false,
        itemdoubleclick: false,
        ...(view.below
          ? { orientation: "h", x: view.left / view.width, y: 0.05, yanchor: "bottom" }
          : { x: 1, xanchor: "right", y: 0.5 }),
      },
      dragmode: false,
      hoverdistance: 8,
      annotations,
    };
  }

  function refreshCortex() {
    view = project();
    heightAt = drawCortex(canvas, view, drag?.moved ? 1 : 2, glass.checked);
    cortexIsStale = false;
  }

  function draw() {
    frame = 0;
    if (!stage.clientWidth) return;
    if (cortexIsStale) refreshCortex();
    drawn = state.shown
      .filter((e) => e.xyz)
      .map(locate)
      .filter((c) => c.seen);
    const isDraft = Boolean(settling) && drawn.length > MANY_CONTACTS;
    const figure = {
      data: contactTraces(drawn, view, isDraft),
      layout: layout(),
      config: { ...CONFIG, responsive: false },
    };
    const chosen = drawn.find((c) => c.e === state.chosen);
    if (chosen) {
      const marker = {
        symbol: "circle-open",
        size: chosen.size + 9,
        color: "#00a651",
        line: { width: 2.5 },
      };
      figure.data.push({
        x: [chosen.x],
        y: [chosen.y],
        mode: "markers",
        marker,
        hoverinfo: "skip",
        showlegend: false,
        name: "chosen",
      });
    }
    Plotly.react(plot, figure);
    clearTimeout(settling);
    settling = setTimeout(() => {
      settling = 0;
      if (isDraft) redraw();
    }, 200);
    press(byId("modes"), "mode", state.mode);
    press(byId("views"), "view", camera.name);
    const unseen = state.shown.filter((e) => e.xyz).length - drawn.length;
    const unplaced = state.shown.length - drawn.length - unseen;
    byId("brain-key").textContent = [
      MODES[state.mode].key,
      drawn.some((c) => c.e.depth) && "Squares are depth contacts, seen through the cortex.",
      drawn.some((c) => !c.facing) && "Faint ones are behind the cortex.",
      unseen && `${unseen} more in other views: drag to turn.`,
      unplaced && `${unplaced} could not be placed.`,
    ]
      .filter(Boolean)
      .join(" ");
  }

  function redraw() {
    frame ||= requestAnimationFrame(draw);
  }

  function move(changes) {
    Object.assign(camera, changes);
    cortexIsStale = true;
    redraw();
  }

  function look(name) {
    const [azimuth, elevation, hemis] = VIEWS[name];
    const zoom = name === APART ? 1 : camera.zoom;
    move({
      name,
      zoom,
      azimuth: (azimuth * Math.PI) / 180,
      elevation: (elevation * Math.PI) / 180,
      hemis,
    });
  }

  /** Turn to the chosen contact, unless it can be seen already. */
  function reveal() {
    const e = state.chosen;
    if (!e.xyz || !stage.clientWidth) return redraw();
    if (cortexIsStale) refreshCortex();
    const { seen, facing } = locate(e);
    if (seen && facing) return redraw();
    move({ focus: e.xyz });
    look(bestView(e));
    refreshCortex();
    glass.checked ||= !locate(e).facing;
    move({});
  }

  function bestView(e) {
    if (e.depth) return "Above";
    const score = (name) => {
      const [azimuth, elevation, hemis] = VIEWS[name];
      const towards = screenAxes((azimuth * Math.PI) / 180, (elevation * Math.PI) / 180)[2];
      // A lateral view is the most familiar, so it wins a near tie.
      return name !== APART && hemis.includes(e.hemi)
        ? dot(e.normal, towards) + 0.25 * (hemis.length === 1)
        : -Infinity;
    };
    return Object.keys(VIEWS).reduce((best, name) => (score(name) > score(best) ? name : best));
  }

  function zoom(factor) {
    if (camera.name === APART && factor > 1) look(state.chosen.hemi === "right" ? "Right" : "Left");
    const focus = camera.zoom === 1 ? (state.chosen?.xyz ?? data.cortex.centre) : camera.focus;
    move({ zoom: clamp(camera.zoom * factor, 1, 6), focus });
  }

  function chooseAt(event) {
    const box = stage.getBoundingClientRect();
    const distance = (c) =>
      Math.hypot(c.x + box.left - event.clientX, c.y + box.top - event.clientY);
    const [nearest] = drawn
      .filter((c) => distance(c) < c.size / 2 + 6)
      .sort((a, b) => distance(a) - distance(b));
    if (nearest) update({ chosen: nearest.e });
  }

  plot.addEventListener("pointerdown", (event) => {
    if (event.button || event.target.closest(".legend")) return;
    event.preventDefault();
    plot.setPointerCapture(event.pointerId);
    const box = stage.getBoundingClientRect();
    const distance = (pane) =>
      Math.hypot(pane.x + box.left - event.clientX, pane.y + box.top - event.clientY);
    const onRight = camera.name === APART && distance(view.panes.right) < distance(view.panes.left);
    drag = {
      x: event.clientX,
      y: event.clientY,
      azimuth: onRight ? 0 : camera.azimuth,
      elevation: camera.elevation,
      moved: false,
    };
  });
  plot.addEventListener("pointermove", (event) => {
    if (!drag) return;
    const dx = event.clientX - drag.x,
      dy = event.clientY - drag.y;
    if (!(drag.moved ||= Math.hypot(dx, dy) > 4)) return;
    const elevation = clamp(drag.elevation + dy / 130, -Math.PI / 2, Math.PI / 2);
    // A brain turned from its side is whole, but a medial view must stay open.
    const hemis = camera.name.includes("medial") || !camera.name ? camera.hemis : BOTH;
    move({ name: "", azimuth: drag.azimuth - dx / 130, elevation, hemis });
  });
  for (const type of ["pointerup", "pointercancel"]) {
    plot.addEventListener(type, (event) => {
      if (drag?.moved) move({});
      else if (drag && type === "pointerup") chooseAt(event);
      drag = null;
    });
  }
  stage.addEventListener(
    "wheel",
    (event) => {
      if (!event.ctrlKey && !event.metaKey) return; // a plain wheel scrolls the page
      event.preventDefault();
      zoom(Math.exp(-clamp(event.deltaY, -30, 30) / 150));
    },
    { passive: false },
  );

  for (const name of Object.keys(VIEWS)) {
    const button = element("button", { onclick: () => look(name) }, name);
    button.dataset.view = name;
    byId("views").append(button);
  }
  for (const [sign, title, factor] of [
    ["+", "Zoom in", 1.4],
    ["\u2212", "Zoom out", 1 / 1.4],
  ]) {
    byId("views").append(
      element("button", { className: "half", title, onclick: () => zoom(factor) }, sign),
    );
  }
  for (const button of byId("modes").children) {
    button.onclick = () => update({ mode: button.dataset.mode, freq: null });
    button.hidden = MODES[button.dataset.mode].categories?.size < 2;
  }
  const placed = electrodes.filter((e) => e.xyz);
  glass.checked = placed.filter((e) => e.depth).length > placed.length / 2;
  glass.onchange = () => move({});
  names.onchange = redraw;
  new ResizeObserver(
    () => (view?.width === stage.clientWidth && view?.height === stage.clientHeight) || move({}),
  ).observe(stage);
  const onLeft = placed.filter((e) => e.hemi === "left").length / placed.length;
  // From the side, the contacts of a shaft hide each other.
  look(glass.checked ? "Above" : onLeft > 0.9 ? "Left" : onLeft < 0.1 ? "Right" : APART);
  listen(["shown", "mode", "time"], redraw);
  // The page opens on the overview, whichever electrode comes first.
  listen(["chosen"], () => (view ? reveal() : redraw()));

  offerToSave("brain", () => {
    const sharp = element("canvas");
    drawCortex(sharp, view, 4, glass.checked);
    const images = [
      {
        source: sharp.toDataURL(),
        x: 0,
        y: 1,
        sizex: 1,
        sizey: 1,
        sizing: "stretch",
        layer: "below",
      },
    ];
    return {
      name: `brain-${state.mode}`,
      data: contactTraces(drawn, view, false),
      layout: { ...layout(), images },
      width: view.width,
      height: view.height,
    };
  });
}
