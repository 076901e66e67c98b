// The map: it draws a frame, and reports clicks and drags.
import { INK, drawAxes, number, surface } from "./axes.js";
import { drawHelper, drawUser, qualityColour } from "./marks.js";

const REACH = 12;

export class NetworkMap {
  constructor(canvas, onPick, onMove) {
    Object.assign(this, { canvas, places: new Map(), bounds: null, drag: null });
    const at = (event) => [event.offsetX, event.offsetY];
    canvas.onpointerdown = (event) => {
      const id = this.nearest(at(event));
      this.pressed = id;
      if (this.movable && this.frame.users.some((it) => it.id === id)) {
        this.drag = { id, from: at(event), to: null };
        canvas.setPointerCapture(event.pointerId);
      }
    };
    canvas.onpointermove = (event) => {
      canvas.title = this.nearest(at(event)) ?? "";
      canvas.style.cursor = this.drag?.to ? "grabbing" : canvas.title ? "pointer" : "";
      if (this.drag && (this.drag.to || distance(this.drag.from, at(event)) > 4)) {
        this.drag.to = at(event);
        this.draw(this.frame, this.focus, this.movable);
      }
    };
    // Picking can resize the map, so it waits until a drag is over.
    canvas.onpointerup = () => {
      if (this.drag?.to) onMove(this.drag.id, ...this.metres(this.drag.to));
      if (this.pressed !== undefined) onPick(this.pressed);
      this.drag = this.pressed = undefined;
    };
    canvas.onpointercancel = () => (this.drag = this.pressed = undefined);
    canvas.addEventListener("touchmove", (event) => this.drag && event.preventDefault(), { passive: false });
  }

  nearest(point) {
    let best = null, least = REACH;
    for (const [id, place] of this.places) {
      if (distance(place, point) <= least) [best, least] = [id, distance(place, point)];
    }
    return best;
  }

  draw(frame, focus, movable) {
    Object.assign(this, { frame, focus, movable });
    const { pen, width, height } = surface(this.canvas), nodes = [...frame.helpers, ...frame.users];
    if (nodes.every((it) => it.position)) this.placeInMetres(pen, width, height, nodes);
    else this.placeInRows(width, height);
    if (this.drag?.to) this.places.set(this.drag.id, this.drag.to);
    const size = Math.min(Math.max(Math.min(width, height) / Math.sqrt(nodes.length) / 5.5, 2), 7);
    for (const [helper, user] of frame.links.filter(([, user]) => this.places.has(user))) {
      const own = helper === focus || user === focus;
      [pen.strokeStyle, pen.lineWidth] = own ? [INK, 2] : ["#0072b266", 1.2];
      pen.beginPath();
      pen.moveTo(...this.places.get(helper));
      pen.lineTo(...this.places.get(user));
      pen.stroke();
    }
    const [low, high] = frame.scene.quality_range;
    for (const it of frame.users) {
      const colour = it.quality === null ? "#c9d0d6" : qualityColour((it.quality - low) / (high - low || 1));
      drawUser(pen, ...this.places.get(it.id), size, it.state, colour);
    }
    for (const it of frame.helpers) drawHelper(pen, ...this.places.get(it.id), size * 1.35, it.load, it.off);
    if (this.places.has(focus)) {
      [pen.strokeStyle, pen.lineWidth] = [INK, 2];
      pen.beginPath();
      pen.arc(...this.places.get(focus), size * 2 + 3, 0, 2 * Math.PI);
      pen.stroke();
    }
    if (frame.helpers.length <= 16) for (const it of frame.helpers) this.drawName(pen, it.id, size, width);
  }

  // A name goes to the first corner of its helper that is free, or else to the one with the most room.
  drawName(pen, id, size, mapWidth) {
    const [x, y] = this.places.get(id), half = Math.min(pen.measureText(id).width, 90) / 2, across = size * 1.35 + 4 + half;
    const room = ([left, top]) => {
      let least = left < half || left + half > mapWidth ? -Infinity : 4;
      for (const [other, [nodeX, nodeY]] of this.places) {
        const gap = Math.hypot(Math.max(Math.abs(nodeX - left) - half, 0), Math.max(Math.abs(nodeY - top) - 6, 0));
        if (other !== id) least = Math.min(least, gap - (other === this.focus ? size * 2 + 4 : size));
      }
      return least;
    };
    const corners = [[1, -1], [-1, -1], [1, 1], [-1, 1]].map(([right, down]) => [x + right * across, y + down * size]);
    const place = corners.reduce((best, it) => (room(it) > room(best) ? it : best));
    Object.assign(pen, { fillStyle: INK, strokeStyle: "#fff", lineWidth: 4, lineJoin: "round", textAlign: "center", textBaseline: "middle" });
    for (const write of [pen.strokeText, pen.fillText]) write.call(pen, id, ...place, 90);
  }

  // The bounds only grow, so that the map holds still. A metre is as long on both axes.
  placeInMetres(pen, width, height, nodes) {
    this.bounds ??= [Infinity, Infinity, -Infinity, -Infinity];
    for (const { position: [x, y] } of nodes) {
      this.bounds = [Math.min(this.bounds[0], x), Math.min(this.bounds[1], y), Math.max(this.bounds[2], x), Math.max(this.bounds[3], y)];
    }
    const [x0, y0, x1, y1] = this.bounds, box = [56, 6, width - 10, height - 34], across = box[2] - box[0], up = box[3] - box[1];
    const perPixel = Math.max((x1 - x0) / (across - 50), (y1 - y0) / (up - 40), 4 / up);
    const range = (middle, pixels) => [middle - (perPixel * pixels) / 2, middle + (perPixel * pixels) / 2];
    const x = { label: "x (m)", range: range((x0 + x1) / 2, across) }, y = { label: "y (m)", range: range((y0 + y1) / 2, up) };
    x.step = y.step = perPixel * 50;
    const { toX, toY } = drawAxes(pen, box, x, y);
    this.places = new Map(nodes.map((it) => [it.id, [toX(it.position[0]), toY(it.position[1])]]));
    this.metres = ([left, top]) => [x.range[0] + (left - box[0]) * perPixel, y.range[1] - (top - box[1]) * perPixel].map((it) => +it.toFixed(2));
  }

  // Tables and traces have no positions: helpers stand above, and users below.
  placeInRows(width, height) {
    this.places = new Map();
    for (const [nodes, top] of [[this.frame.helpers, 0.05], [this.frame.users, 0.55]]) {
      const rows = Math.ceil(nodes.length / Math.max(width / 24, Math.sqrt(nodes.length * 3))), columns = Math.ceil(nodes.length / rows);
      nodes.forEach((it, n) => {
        this.places.set(it.id, [(((n % columns) + 0.5) * width) / columns, (top + (0.4 * (Math.floor(n / columns) + 0.5)) / rows) * height]);
      });
    }
  }
}

export function drawLegend(element, scene) {
  const entry = (before, after, paint, className = "") => {
    const span = element.appendChild(document.createElement("span")), canvas = document.createElement("canvas");
    canvas.className = className;
    span.append(before, canvas, after);
    paint(surface(canvas).pen);
  };
  element.replaceChildren();
  entry("", "helper (access point), filled by load", (pen) => drawHelper(pen, 9, 9, 6, 0.6, false));
  entry("", "helper off", (pen) => drawHelper(pen, 9, 9, 6, 0, true));
  entry("", "sending", (pen) => ((pen.fillStyle = "#0072b288"), pen.fillRect(0, 8, 18, 2)));
  for (const state of ["idle", "starting", "stalled", "playing"]) {
    entry("", state === "idle" ? "user not watching" : state, (pen) => drawUser(pen, 9, 9, 5, state, qualityColour(0.7)));
  }
  const [low, high] = scene.quality_range.map((it) => number(it, 4));
  entry(`${scene.quality} ${low}`, high, (pen) => {
    for (let x = 0; x < 90; x++) (pen.fillStyle = qualityColour(x / 90)), pen.fillRect(x, 0, 1.5, 10);
  }, "scale");
}

function distance([x0, y0], [x1, y1]) {
  return Math.hypot(x1 - x0, y1 - y0);
}
