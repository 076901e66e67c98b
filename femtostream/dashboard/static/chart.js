// A small chart: a line or dots, crosses and spans for what went wrong, and a cursor.
// Behind the line may stand a filled `area` and a grey `limit`.
import { BLUE, GREY, INK, RED, drawAxes, surface } from "./axes.js";
import { drawCross } from "./marks.js";

export function drawChart(canvas, { x, y, line = [], area = [], limit = [], spans = [], dots = [], crosses = [], cursor, empty }) {
  const { pen, width, height } = surface(canvas), box = [56, 10, width - 12, height - 32];
  const points = [...line, ...area, ...limit, ...dots, ...crosses].filter(([, value]) => value !== null);
  if (!points.length) {
    [pen.fillStyle, pen.textAlign, pen.font] = [GREY, "center", "13px system-ui, sans-serif"];
    pen.fillText(empty, width / 2, height / 2, width);
    return;
  }
  const { toX, toY } = drawAxes(pen, box, fitted(x, points.map(([it]) => it)), fitted(y, points.map(([, it]) => it)));
  pen.fillStyle = `${RED}33`;
  for (const [from, until] of spans) {
    const left = Math.max(toX(from), box[0]);
    if (toX(until) >= left) pen.fillRect(left, box[1], Math.max(toX(until) - left, 1), box[3] - box[1]);
  }
  if (area.length) {
    pen.fillStyle = `${BLUE}2e`;
    pen.beginPath();
    for (const [across, up] of [[area[0][0], 0], ...area, [area.at(-1)[0], 0]]) pen.lineTo(toX(across), toY(up ?? 0));
    pen.fill();
  }
  for (const [values, colour, thickness] of [[limit, GREY, 1.2], [line, BLUE, limit.length ? 2.2 : 1.5]]) {
    [pen.strokeStyle, pen.fillStyle, pen.lineWidth, pen.lineJoin] = [colour, colour, thickness, "round"];
    pen.beginPath();
    values.forEach(([across, up], n) => {
      if (up === null) return;
      if (values[n - 1]?.[1] == null) pen.moveTo(toX(across), toY(up));
      pen.lineTo(toX(across), toY(up));
    });
    pen.stroke();
    values.forEach(([across, up], n) => {
      if (up === null || values[n - 1]?.[1] != null || values[n + 1]?.[1] != null) return;
      pen.beginPath(); // a value with no neighbour makes no line
      pen.arc(toX(across), toY(up), 2.5, 0, 2 * Math.PI);
      pen.fill();
    });
  }
  const half = dots.length < 20 ? 2.5 : 1.5;
  for (const [across, up] of dots) pen.fillRect(toX(across) - half, toY(up) - half, 2 * half, 2 * half);
  for (const [across, up] of crosses) drawCross(pen, toX(across), toY(up), 3, RED);
  if (cursor !== undefined) {
    pen.fillStyle = INK;
    pen.fillRect(toX(cursor) - 0.5, box[1], 1, box[3] - box[1]);
  }
}

// The axis takes in its values and those that it must `include`.
function fitted(axis, values) {
  const all = [...values, ...(axis.include ?? [])], low = Math.min(...all), high = Math.max(...all);
  return { ...axis, range: [low, high > low ? high : low + 1] };
}
