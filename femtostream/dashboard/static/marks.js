// How nodes look. A state shows in the shape, so that colour is never the only sign.
import { GREY, INK, RED } from "./axes.js";

const VIRIDIS = [[68, 1, 84], [59, 82, 139], [33, 145, 140], [94, 201, 98], [253, 231, 37]];

export const STATE_NAMES = { idle: "Idle", starting: "Starting", playing: "Playing", stalled: "Stalled", off: "Off" };

export function qualityColour(share) {
  const place = Math.min(Math.max(share, 0), 0.9999) * 4, low = VIRIDIS[Math.floor(place)], high = VIRIDIS[Math.floor(place) + 1];
  return `rgb(${low.map((it, n) => Math.round(it + (high[n] - it) * (place % 1)))})`;
}

export function drawCross(pen, x, y, size, colour) {
  [pen.strokeStyle, pen.lineWidth] = [colour, size > 3 ? 2.2 : 1.4];
  pen.beginPath();
  for (const side of [-1, 1]) {
    pen.moveTo(x - size, y - side * size);
    pen.lineTo(x + size, y + side * size);
  }
  pen.stroke();
}

export function drawUser(pen, x, y, size, state, colour) {
  if (state === "stalled") return drawCross(pen, x, y, size, RED);
  if (state === "off") return drawCross(pen, x, y, size * 0.55, GREY);
  pen.beginPath();
  pen.arc(x, y, state === "idle" ? size * 0.45 : size, 0, 2 * Math.PI);
  pen.fillStyle = { idle: "#9aa3ac", starting: "#fff" }[state] ?? colour;
  pen.fill();
  [pen.strokeStyle, pen.lineWidth] = [GREY, state === "starting" ? 1.4 : 0.6];
  if (state !== "idle") pen.stroke();
}

// A square that fills up with its load.
export function drawHelper(pen, x, y, size, load, off) {
  pen.fillStyle = "#fff";
  pen.fillRect(x - size, y - size, 2 * size, 2 * size);
  pen.fillStyle = "#3a424a";
  if (!off) pen.fillRect(x - size, y + size, 2 * size, -2 * size * Math.min(load, 1));
  [pen.strokeStyle, pen.lineWidth] = [off ? RED : INK, 1.3];
  pen.strokeRect(x - size, y - size, 2 * size, 2 * size);
  if (off) drawCross(pen, x, y, size, RED);
}
