// Canvases with labelled axes. Colours are Okabe-Ito's and viridis, which colour-blind readers can tell apart.
export const BLUE = "#0072b2", RED = "#d55e00", INK = "#1b1f23", GREY = "#545c64", FAINT = "#e6e9ec";

export function surface(canvas) {
  const { clientWidth: width, clientHeight: height } = canvas, ratio = devicePixelRatio;
  canvas.width = Math.round(width * ratio);
  canvas.height = Math.round(height * ratio);
  const pen = canvas.getContext("2d");
  pen.scale(ratio, ratio);
  pen.font = "11px system-ui, sans-serif";
  return { pen, width, height };
}

export function number(value, digits = 3) {
  return (value + 0).toLocaleString("en", { maximumSignificantDigits: digits }); // the sum turns -0 into 0
}

// With enough decimals to tell one slot from the next.
export function seconds(slots, slotSeconds) {
  const digits = Math.min((String(+slotSeconds.toFixed(3)).split(".")[1] ?? "").length, 3);
  return `${(slots * slotSeconds).toLocaleString("en", { minimumFractionDigits: digits, maximumFractionDigits: digits })} s`;
}

// Round values within the range, with their labels.
export function ticks([low, high], count, leastStep = 0) {
  const rough = Math.max((high - low) / Math.max(count, 1), leastStep), unit = 10 ** Math.floor(Math.log10(rough));
  const step = unit * [1, 2, 5, 10].find((it) => it * unit >= rough * 0.999), found = [];
  for (let n = Math.ceil(low / step - 1e-9); n * step <= high + step * 1e-9 && found.length < 50; n++) {
    found.push([n * step, number(n * step + 0, 8)]);
  }
  return found;
}

// Draws the grid and the labels into box = [left, top, right, bottom]; returns the two scales.
export function drawAxes(pen, [left, top, right, bottom], x, y) {
  const toX = (it) => left + ((it - x.range[0]) / (x.range[1] - x.range[0])) * (right - left);
  const toY = (it) => bottom - ((it - y.range[0]) / (y.range[1] - y.range[0])) * (bottom - top);
  pen.fillStyle = GREY;
  pen.strokeStyle = FAINT;
  pen.beginPath();
  [pen.textAlign, pen.textBaseline] = ["center", "top"];
  for (const [value, label] of x.ticks ?? ticks(x.range, (right - left) / 60, x.step)) {
    pen.moveTo(toX(value), top);
    pen.lineTo(toX(value), bottom);
    pen.fillText(label, toX(value), bottom + 4);
  }
  pen.fillText(x.label, (left + right) / 2, bottom + 18);
  [pen.textAlign, pen.textBaseline] = ["right", "middle"];
  for (const [value, label] of y.ticks ?? ticks(y.range, (bottom - top) / 26, y.step)) {
    pen.moveTo(left, toY(value));
    pen.lineTo(right, toY(value));
    pen.fillText(label, left - 5, toY(value), 36);
  }
  pen.stroke();
  pen.save();
  pen.translate(left - 48, (top + bottom) / 2);
  pen.rotate(-Math.PI / 2);
  pen.textAlign = "center";
  pen.fillText(y.label, 0, 0, bottom - top + 20);
  pen.restore();
  return { toX, toY };
}
