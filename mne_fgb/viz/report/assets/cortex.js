// The cortex, by a z-buffer on a canvas. Plotly's 3D traces need WebGL, which remote
// desktops often lack; they also send the whole mesh again whenever a marker changes
// colour, and let no click through to a depth contact.

const dot = (a, b) => a[0] * b[0] + a[1] * b[1] + a[2] * b[2];

/** Return the screen's right, its up and the viewer's direction: never a mirror. */
function screenAxes(azimuth, elevation) {
  const [ca, sa, ce, se] = [
    Math.cos(azimuth),
    Math.sin(azimuth),
    Math.cos(elevation),
    Math.sin(elevation),
  ];
  return [
    [-sa, ca, 0],
    [-se * ca, -se * sa, ce],
    [ce * ca, ce * sa, se],
  ];
}

function decodeMesh(mesh) {
  const scaled = (text, Type, step) => new Float32Array(decode(text, Type)).map((v) => v * step);
  return {
    points: scaled(mesh.points, Int16Array, mesh.step),
    normals: scaled(mesh.normals, Int8Array, 1 / 127),
    exposure: scaled(mesh.exposure, Uint8Array, 1 / 255),
    faces: decode(mesh.faces, mesh.wide ? Uint32Array : Uint16Array),
  };
}

/**
 * Draw each of the view's panes, a mesh with its projection, at `ratio` pixels to one of
 * the view's. Return a function that gives the height (mm) of the surface at a pixel.
 */
function drawCortex(canvas, view, ratio, glass) {
  const width = (canvas.width = Math.round(view.width * ratio));
  const height = (canvas.height = Math.round(view.height * ratio));
  const heights = new Float32Array(width * height).fill(-Infinity);
  const greys = new Float32Array(width * height);
  for (const pane of Object.values(view.panes)) {
    fillFaces(pane.mesh.faces, shadeVertices(pane, ratio), width, height, heights, greys);
  }

  const image = new ImageData(width, height);
  const pixels = image.data;
  for (let i = 0; i < heights.length; i++) {
    if (heights[i] === -Infinity) continue;
    pixels[4 * i] =
      pixels[4 * i + 1] =
      pixels[4 * i + 2] =
        255 * (glass ? 0.6 + 0.38 * greys[i] : greys[i]);
    pixels[4 * i + 3] = 255;
  }
  canvas.getContext("2d").putImageData(image, 0, 0);
  return (x, y) => heights[Math.floor(y * ratio) * width + Math.floor(x * ratio)] ?? -Infinity;
}

/** Return each vertex's column, row, height and grey, four numbers to a vertex. */
function shadeVertices({ mesh: { points, normals, exposure }, axes, scale, x, y }, ratio) {
  const [right, up, towards] = axes;
  const light = right.map((_, k) => -0.22 * right[k] + 0.4 * up[k] + 0.89 * towards[k]);
  const along = (axis, values, i) =>
    axis[0] * values[3 * i] + axis[1] * values[3 * i + 1] + axis[2] * values[3 * i + 2];
  const vertices = new Float32Array(4 * exposure.length);
  for (let i = 0; i < exposure.length; i++) {
    vertices[4 * i] = (x + scale * along(right, points, i)) * ratio - 0.5;
    vertices[4 * i + 1] = (y - scale * along(up, points, i)) * ratio - 0.5;
    vertices[4 * i + 2] = along(towards, points, i);
    vertices[4 * i + 3] = (0.5 + 0.47 * Math.max(along(light, normals, i), 0)) * exposure[i];
  }
  return vertices;
}

function fillFaces(faces, v, width, height, heights, greys) {
  for (let f = 0; f < faces.length; f += 3) {
    const a = 4 * faces[f],
      b = 4 * faces[f + 1],
      c = 4 * faces[f + 2];
    const bx = v[b] - v[a],
      by = v[b + 1] - v[a + 1],
      cx = v[c] - v[a],
      cy = v[c + 1] - v[a + 1];
    const area = bx * cy - by * cx;
    if (area >= 0) continue; // rows run downwards, so this one faces away
    const left = Math.max(Math.ceil(Math.min(v[a], v[b], v[c])), 0);
    const right = Math.min(Math.floor(Math.max(v[a], v[b], v[c])), width - 1);
    const top = Math.max(Math.ceil(Math.min(v[a + 1], v[b + 1], v[c + 1])), 0);
    const bottom = Math.min(Math.floor(Math.max(v[a + 1], v[b + 1], v[c + 1])), height - 1);
    for (let y = top; y <= bottom; y++) {
      for (let x = left; x <= right; x++) {
        const dx = x - v[a],
          dy = y - v[a + 1];
        const wb = (dx * cy - dy * cx) / area,
          wc = (dy * bx - dx * by) / area,
          wa = 1 - wb - wc;
        if (wa < -1e-6 || wb < -1e-6 || wc < -1e-6) continue;
        const z = wa * v[a + 2] + wb * v[b + 2] + wc * v[c + 2],
          i = y * width + x;
        if (z > heights[i]) {
          heights[i] = z;
          greys[i] = wa * v[a + 3] + wb * v[b + 3] + wc * v[c + 3];
        }
      }
    }
  }
}
