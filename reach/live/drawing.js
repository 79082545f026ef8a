// Draws what the package has computed. Nothing here works out a bound.

/**
 * @typedef {[number, number]} Range
 * @typedef {[Range, Range]} Area
 *
 * @typedef {object} Mark See marks.py. Coordinates are packed, and count from the frame's origin.
 * @property {"dots" | "diamonds" | "cross" | "lines" | "area" | "cells"} kind
 * @property {string} x
 * @property {string} y
 * @property {string} [colour] If there is none, that of the text.
 * @property {number[]} [dash]
 * @property {number} [width]
 * @property {number} [fill] How opaque the inside of an area is.
 * @property {boolean} [overlapping] Whether its parts add up. Otherwise one within another is a hole.
 * @property {number} [each] How many points each line has.
 * @property {string} [values] For each cell, its index in the palette.
 * @property {string[]} [palette]
 * @property {{text: string, corner: [number, number]}} [tag]
 *
 * @typedef {{title: string, origin: number, range: Range, fixed: boolean, names: string[]}} Axis
 * @typedef {{text: string, look: string, colour?: string}} LegendEntry
 *
 * @typedef {object} Frame One picture, for one value of each slider.
 * @property {string} lead
 * @property {string} answer
 * @property {[Axis, Axis]} axes
 * @property {Area | null} closeUp
 * @property {Mark[]} marks
 * @property {LegendEntry[]} legend
 * @property {boolean} clickable
 * @property {string} radii Those of the diagram's edges, and then of its neurons.
 * @property {import("./motion.js").Motion | null} motion A figure that takes the diagram's place.
 *
 * @typedef {object} Diagram
 * @property {{shown: number, caption: string}[]} columns
 * @property {string} weights As shares of the largest.
 * @property {string} about
 *
 * @typedef {{ink: string, paper: string, accent: string, font: string}} Theme
 * @typedef {{left: number, top: number, width: number, height: number}} Rectangle
 * @typedef {CanvasRenderingContext2D} Pen
 */

const FAR = 1e4; // pixels: what lies further off the canvas is brought in to here

/** @param {string} text */
function bytes(text) {
  const letters = atob(text);
  const result = new Uint8Array(letters.length);
  for (let i = 0; i < result.length; i++) result[i] = letters.charCodeAt(i);
  return result;
}

/** @param {string} text */
export const numbers = (text) => new Float32Array(bytes(text).buffer);

/**
 * Clears a canvas, at the screen's own resolution.
 * @param {HTMLCanvasElement} canvas
 * @param {Theme} theme
 */
export function cleared(canvas, theme) {
  const { clientWidth: width, clientHeight: height } = canvas;
  const pen = /** @type {Pen} */ (canvas.getContext("2d"));
  const [wide, tall] = [width, height].map((size) => Math.round(size * devicePixelRatio));
  if (canvas.width !== wide || canvas.height !== tall) [canvas.width, canvas.height] = [wide, tall];
  pen.setTransform(devicePixelRatio, 0, 0, devicePixelRatio, 0, 0);
  pen.clearRect(0, 0, width, height);
  pen.font = `13px ${theme.font}`;
  pen.textBaseline = "middle";
  return { pen, width, height };
}

/**
 * Round values in a range, each with its label.
 * @param {Axis} axis
 * @param {Range} range
 * @param {number} most
 * @returns {[number, string][]}
 */
function ticks(axis, [low, high], most) {
  if (axis.names.length) return axis.names.map((name, i) => [-i, name]);
  const power = 10 ** Math.floor(Math.log10((high - low) / most));
  const step = power * ([1, 2, 5].find((size) => (high - low) / (size * power) <= most) ?? 10);
  const first = Math.ceil((low + axis.origin) / step);
  const values = Array.from({ length: most + 1 }, (_, i) => (first + i) * step);
  return values
    .filter((value) => value - axis.origin <= high)
    .map((value) => {
      const short = Number(value.toPrecision(12));
      const text = Math.abs(short) >= 1e6 ? short.toExponential() : String(short);
      return [value - axis.origin, text.replace("-", "−")];
    });
}

/**
 * From coordinates to pixels.
 * @param {Area} area
 * @param {Rectangle} place
 */
function scales([[left, right], [bottom, top]], place) {
  const near = (/** @type {number} */ pixel) => Math.max(-FAR, Math.min(FAR, pixel));
  return [
    (/** @type {number} */ x) => near(place.left + ((x - left) / (right - left)) * place.width),
    (/** @type {number} */ y) => near(place.top + ((top - y) / (top - bottom)) * place.height),
  ];
}

/**
 * @param {Pen} pen
 * @param {Mark} mark
 * @param {Float32Array} x
 * @param {Float32Array} y
 */
function drawCells(pen, mark, x, y) {
  const [values, palette] = [bytes(mark.values ?? ""), mark.palette ?? []];
  const [columns, rows] = [x.map(Math.round), y.map(Math.round)];
  const [left, bottom, top] = [x[0], y[0], y[y.length - 1]];
  pen.globalAlpha = 0.8; // hatching, which shows through wherever a cell has no colour
  for (let at = left - (bottom - top); at < x[x.length - 1]; at += 7) {
    pen.moveTo(at, bottom);
    pen.lineTo(at + bottom - top, top);
  }
  pen.stroke();
  pen.globalAlpha = 1;
  for (let i = 0; i + 1 < x.length; i++) {
    const column = values.subarray(i * (y.length - 1), (i + 1) * (y.length - 1));
    for (let start = 0, j = 1; j <= column.length; j++) {
      if (column[j] === column[start]) continue;
      if (palette[column[start]]) {
        pen.fillStyle = palette[column[start]];
        pen.fillRect(columns[i], rows[j], columns[i + 1] - columns[i], rows[start] - rows[j]);
      }
      start = j;
    }
  }
}

/**
 * @param {Pen} pen
 * @param {Mark} mark
 * @param {Float32Array} x In pixels.
 * @param {Float32Array} y
 * @param {Theme} theme
 */
function drawMark(pen, mark, x, y, theme) {
  pen.strokeStyle = pen.fillStyle = mark.colour ?? theme.ink;
  pen.lineWidth = mark.width ?? 1;
  pen.setLineDash(mark.dash ?? []);
  pen.beginPath();
  if (mark.kind === "cells") return drawCells(pen, mark, x, y);
  x.forEach((across, i) => {
    const up = y[i];
    if (mark.kind === "dots") {
      pen.beginPath(); // one by one, so that a dense cloud is darker
      pen.arc(across, up, 2.3, 0, 2 * Math.PI);
      pen.fill();
    } else if (mark.kind === "diamonds") {
      pen.moveTo(across - 7, up);
      pen.lineTo(across, up - 7);
      pen.lineTo(across + 7, up);
      pen.lineTo(across, up + 7);
    } else if (mark.kind === "cross") {
      pen.rect(across - 7, up - 1, 14, 2);
      pen.rect(across - 1, up - 7, 2, 14);
    } else if (i % (mark.each ?? x.length)) pen.lineTo(across, up);
    else pen.moveTo(across, up);
  });
  if (mark.kind === "diamonds" || mark.kind === "cross") pen.fill();
  if (mark.kind === "area") {
    pen.closePath();
    pen.globalAlpha = mark.fill ?? 0;
    pen.fill(mark.overlapping ? "nonzero" : "evenodd");
    pen.globalAlpha = 1;
  }
  if (mark.width) pen.stroke();
}

/**
 * A name on one corner of a mark. It has a ground of its own, so no line runs through it.
 * @param {Pen} pen
 * @param {string} text
 * @param {number} x
 * @param {number} y
 * @param {string} colour
 * @param {Theme} theme
 */
function drawTag(pen, text, x, y, colour, theme) {
  const width = pen.measureText(text).width + 12;
  pen.fillStyle = colour;
  pen.beginPath();
  pen.roundRect(x - width / 2, y - 9, width, 18, 4);
  pen.fill();
  pen.fillStyle = theme.paper;
  pen.textAlign = "center";
  pen.fillText(text, x, y + 0.5);
}

/**
 * @param {Pen} pen
 * @param {Frame} frame
 * @param {Area} area
 * @param {Rectangle} place
 * @param {Theme} theme
 * @param {boolean} tagged
 */
function drawMarks(pen, frame, area, place, theme, tagged) {
  const [across, up] = scales(area, place);
  const placed = frame.marks.map((mark) => {
    return { mark, x: numbers(mark.x).map(across), y: numbers(mark.y).map(up) };
  });
  pen.save();
  pen.beginPath();
  pen.rect(place.left, place.top, place.width, place.height);
  pen.clip();
  for (const { mark, x, y } of placed) drawMark(pen, mark, x, y, theme);
  pen.restore();
  pen.font = `600 13px ${theme.font}`;
  for (const { mark, x, y } of tagged ? placed : []) {
    if (!mark.tag) continue;
    const { text, corner } = mark.tag;
    const half = pen.measureText(text).width / 2 + 6;
    const [left, right] = [Math.min(...x), Math.max(...x)];
    const outside = right - left < 6 * half; // of a small mark, which it would hide
    const inward = (outside ? -half : half) * (corner[0] ? -1 : 1);
    const at = (corner[0] ? right : left) + inward;
    const level = corner[1] ? Math.min(...y) - 9 : Math.max(...y) + 9;
    const within = Math.max(place.left + half, Math.min(place.left + place.width - half, at));
    const height = Math.max(place.top + 9, Math.min(place.top + place.height - 9, level));
    drawTag(pen, text, within, height, mark.colour ?? theme.ink, theme);
  }
}

/**
 * Draws a frame with its axes over `area`, and gives the rectangle inside those.
 * @param {HTMLCanvasElement} canvas
 * @param {Frame} frame
 * @param {Area} area
 * @param {Theme} theme
 * @returns {Rectangle}
 */
export function drawFrame(canvas, frame, area, theme) {
  const { pen, width, height } = cleared(canvas, theme);
  const [xAxis, yAxis] = frame.axes;
  const rows = ticks(yAxis, area[1], Math.max(3, Math.floor(height / 60)));
  const labels = Math.max(34, ...rows.map(([, text]) => pen.measureText(text).width));
  const left = Math.min(labels, width / 4) + (yAxis.title ? 28 : 10);
  const place = { left, top: 8, width: width - left - 12, height: height - 50 };
  const [across, up] = scales(area, place);
  const bottom = place.top + place.height;

  pen.fillStyle = pen.strokeStyle = theme.ink;
  pen.lineWidth = 1;
  pen.beginPath();
  pen.globalAlpha = 0.75;
  pen.textAlign = "center";
  for (const [x, text] of ticks(xAxis, area[0], Math.max(3, Math.floor(width / 90)))) {
    pen.moveTo(across(x), place.top);
    pen.lineTo(across(x), bottom);
    pen.fillText(text, across(x), bottom + 12);
  }
  pen.textAlign = "right";
  for (const [y, text] of rows) {
    pen.moveTo(left, up(y));
    pen.lineTo(left + place.width, up(y));
    pen.fillText(text, left - 6, up(y), width / 4);
  }
  pen.globalAlpha = 0.1;
  pen.stroke();
  pen.globalAlpha = 1;
  pen.textAlign = "center";
  pen.fillText(xAxis.title, left + place.width / 2, height - 9, place.width);
  pen.save();
  pen.rotate(-Math.PI / 2);
  pen.fillText(yAxis.title, -bottom / 2, 8, place.height);
  pen.restore();

  drawMarks(pen, frame, area, place, theme, true);
  if (frame.closeUp) {
    const side = Math.min(place.width, place.height) * 0.38;
    const inset = { left: left + place.width - side, top: place.top, width: side, height: side };
    pen.fillStyle = theme.paper;
    pen.fillRect(inset.left, inset.top, side, side);
    drawMarks(pen, frame, frame.closeUp, inset, theme, false);
    pen.strokeRect(inset.left, inset.top, side, side);
    drawTag(pen, "Close-up", inset.left + side / 2, inset.top + side, theme.ink, theme);
  }
  return place;
}

/**
 * The network. An edge is as thick as its weight, and its halo shows the radius.
 * @param {HTMLCanvasElement} canvas
 * @param {Diagram} diagram
 * @param {Frame} frame
 * @param {Theme} theme
 */
export function drawNetwork(canvas, diagram, frame, theme) {
  const { pen, width, height } = cleared(canvas, theme);
  const [weights, radii] = [numbers(diagram.weights), numbers(frame.radii)];
  const captioned = diagram.columns.some(({ caption }) => caption);
  const room = height - (captioned ? 16 : 0);
  const gap = Math.min(64, room / Math.max(...diagram.columns.map(({ shown }) => shown)));
  const size = Math.min(9, gap / 3.2, width / diagram.columns.length / 5);
  const columns = diagram.columns.map(({ shown }, i) => {
    const x = 22 + ((width - 44) * i) / (diagram.columns.length - 1);
    return Array.from({ length: shown }, (_, j) => [x, room / 2 + (j - (shown - 1) / 2) * gap]);
  });
  const edges = columns.slice(1).flatMap((ends, i) => {
    return ends.flatMap((end) => columns[i].map((start) => [...start, ...end]));
  });
  // By the square root, or the radii that people use would be too thin to see.
  const halo = (/** @type {number} */ i) => 3 * size * Math.sqrt(Math.min(radii[i], 1));
  const thickness = (/** @type {number} */ i) => 0.3 + (size / 4) * Math.abs(weights[i]);

  for (const isHalo of [true, false]) {
    pen.strokeStyle = isHalo ? theme.accent : theme.ink;
    pen.globalAlpha = isHalo ? 0.3 : 0.7;
    edges.forEach(([x0, y0, x1, y1], i) => {
      if (isHalo ? !radii[i] : !weights[i]) return;
      pen.lineWidth = thickness(i) + (isHalo ? halo(i) : 0);
      pen.setLineDash(!isHalo && weights[i] < 0 ? [4, 3] : []);
      pen.beginPath();
      pen.moveTo(x0, y0);
      pen.lineTo(x1, y1);
      pen.stroke();
    });
  }
  pen.setLineDash([]);
  pen.lineWidth = 1.5;
  columns.flat().forEach(([x, y], i) => {
    for (const isHalo of [true, false]) {
      pen.fillStyle = isHalo ? theme.accent : theme.paper;
      pen.globalAlpha = isHalo ? 0.45 : 1;
      pen.beginPath();
      pen.arc(x, y, size + (isHalo ? halo(edges.length + i) / 2 : 0), 0, 2 * Math.PI);
      pen.fill();
    }
    pen.stroke();
  });
  pen.fillStyle = theme.ink;
  pen.textAlign = "center";
  diagram.columns.forEach(({ caption }, i) => pen.fillText(caption, columns[i][0][0], height - 7));
}
