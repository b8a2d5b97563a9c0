// The markers on the brain. A contact has its electrode `e`, its pixel `x` and `y`, its
// height `z`, and whether it is `facing` the viewer.

function markerTrace(contacts, marker) {
  return {
    type: "scatter",
    mode: "markers",
    x: contacts.map((c) => c.x),
    y: contacts.map((c) => c.y),
    hovertext: contacts.map(describeContact),
    hoverinfo: "text",
    showlegend: false,
    marker: {
      size: contacts.map((c) => c.size),
      symbol: contacts.map((c) => (c.e.depth ? "square" : "circle")),
      opacity: contacts.map((c) => (c.facing ? 1 : c.ringed ? 0.5 : 0.3)),
      line: {
        color: contacts.map((c) => (c.ringed ? "#000" : "#555")),
        width: contacts.map((c) => (c.ringed ? 1.5 : 0.6)),
      },
      ...marker,
    },
  };
}

function describeContact({ e, words }) {
  const lines = [
    e.region,
    words,
    `Window: ${effectText(e)} ${data.unit}, FDR p = ${pValue(e.p_fdr)}`,
  ];
  return [`<b>${plain(fullName(e))}</b>`, ...lines.filter(Boolean).map(plain)].join("<br>");
}

function sketch(contacts, view) {
  const pen = Object.assign(byId("sketch"), {
    width: 2 * view.width,
    height: 2 * view.height,
  }).getContext("2d");
  pen.scale(2, 2);
  Object.assign(pen, { strokeStyle: "#555", lineWidth: 0.6 });
  for (const { e, x, y, size, value, facing } of contacts) {
    Object.assign(pen, {
      globalAlpha: facing ? 1 : 0.3,
      fillStyle: value === null ? "#fff" : data.colors.effect[2][1],
    });
    pen.beginPath();
    pen.roundRect(x - size / 2, y - size / 2, size, size, e.depth ? 0 : size / 2);
    pen.fill();
    pen.stroke();
  }
}

/** Return the traces of `drawn`, the contacts in view, which it sizes and puts in order. */
function contactTraces(drawn, view, isDraft) {
  const mode = MODES[state.mode];
  for (const c of drawn) {
    Object.assign(c, mode.read(c.e));
    c.ringed = c.isSignificant && significant(c.e.p_fdr);
    c.size =
      Math.max(
        c.e.diameter * view.markerScale * (c.isSignificant ? 1.1 : 0.7),
        c.isSignificant ? 8 : 5,
      ) * (c.e.depth ? 0.88 : 1);
  }
  drawn.sort((a, b) => a.facing - b.facing || a.isSignificant - b.isSignificant || a.z - b.z);
  const sketched = (c) =>
    isDraft && !c.isSignificant && (c.value === null || (c.value === 0 && !mode.ticks));
  sketch(drawn.filter(sketched), view);
  const all = [
    markerTrace(
      drawn.filter((c) => c.value === null && !sketched(c)),
      { color: "#fff" },
    ),
  ];
  const valued = drawn.filter((c) => c.value !== null && !sketched(c));
  if (mode.categories) {
    all.push(markerTrace(valued, { color: valued.map((c) => mode.categories.get(c.value)) }));
    for (const name of distinct(valued.map((c) => c.value))) {
      const marker = { color: mode.categories.get(name), size: 9 };
      all.push({ x: [null], y: [null], mode: "markers", name: plain(name), marker });
    }
  } else {
    const bar = colorbar(mode.title, {
      x: 1 - 72 / view.width,
      xpad: 4,
      len: 0.72,
      y: 0.46,
      bgcolor: "rgba(255,255,255,0.8)",
      ...mode.ticks,
    });
    if (view.below) {
      const x = 0.5 + view.left / 2 / view.width;
      Object.assign(bar, {
        orientation: "h",
        x,
        y: 0.04,
        yanchor: "bottom",
        ypad: 0,
        lenmode: "pixels",
        len: 260,
      });
      bar.title.side = "top";
    }
    all.push(markerTrace(valued, { ...mode.scale, color: valued.map((c) => c.value) }));
    // The colour bar has a trace of its own, so that it stays when no contact has a value.
    const marker = { ...mode.scale, color: [0], showscale: true, colorbar: bar };
    all.push({
      uid: `bar-${view.below}`,
      x: [null],
      y: [null],
      mode: "markers",
      marker,
      showlegend: false,
    });
  }
  if (byId("names").checked) {
    const named = withRoomForNames(drawn);
    const text = named.map((c) => plain(c.e.name)),
      textfont = { size: 10, shadow: "auto" };
    all.push({
      ...markerTrace(named),
      y: named.map((c) => c.y - c.size / 2),
      mode: "text",
      text,
      textfont,
      textposition: "top center",
      hoverinfo: "skip",
    });
  }
  return all;
}

/** Return the contacts whose names cover no other, preferring those drawn on top. */
function withRoomForNames(contacts) {
  const named = [];
  for (const c of [...contacts].reverse()) {
    const covers = (o) =>
      Math.abs(o.y - c.y) < 11 && Math.abs(o.x - c.x) < 3.2 * (o.e.name.length + c.e.name.length);
    if (!named.some(covers)) named.push(c);
  }
  return named;
}
