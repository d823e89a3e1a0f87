// Draws lanes of curves, stages and marks on a canvas. Sizes are in CSS pixels.

const COLOURS = { ink: "#1b1f23", faint: "#555c64", rule: "#d0d7de", curve: "#0072B2", left: "#9aa0a6" };
const FILLS = { plain: "#f3cf80", found: "#9fdcc8", missed: "#f0a77a", extra: "#e3b9d1", changed: "#a9d8f4", rejected: "#fff" };
const SIGNS = { plain: "", found: "✓", missed: "!", extra: "+", changed: "✎", rejected: "✕" };
const STAGE_LEVELS = { W: 0, REM: 1, N1: 2, NREM: 3, N2: 3, N3: 4 };
const TICK_STEPS_S = [5, 10, 30, 60, 120, 300, 600, 1800, 3600, 7200, 14400];
const TICK_SPACING = 80;
const TITLE_HEIGHT = 15;
const SCALE_SAMPLES = 2000;
const MIN_DETAIL_WIDTH = 4; // A narrower span is drawn as a plain stroke.

export function clockText(content, second, withSeconds = true) {
  const onClock = content.clockS !== null;
  const whole = Math.round(second + (content.clockS ?? 0));
  const hours = Math.floor(whole / 3600);
  const parts = [onClock ? hours % 24 : hours, Math.floor(whole / 60) % 60, whole % 60];
  return parts.slice(0, withSeconds ? 3 : 2).map((part) => String(part).padStart(2, "0")).join(":");
}

// The range of a curve's visible values, less the few most extreme, so that one movement does not flatten the rest.
function scaleOf(curve, first, last) {
  if (curve.limits) return curve.limits;
  const step = Math.max(Math.floor((last - first) / SCALE_SAMPLES), 1);
  const known = [];
  for (let at = first; at < last; at += step) if (Number.isFinite(curve.samples[at])) known.push(curve.samples[at]);
  const sorted = Float32Array.from(known).toSorted();
  const spare = Math.floor(0.005 * sorted.length);
  const [low, high] = [sorted[spare] ?? 0, sorted.at(-1 - spare) ?? 1];
  const margin = 0.15 * (high - low) || 0.02 * Math.abs(high) || 1;
  return [low - margin, high + margin];
}

export class Painter {
  // Clears the canvas, to show the seconds of `span`.
  constructor(canvas, height, span) {
    const density = window.devicePixelRatio || 1;
    canvas.style.height = `${height + 2}px`;
    this.width = canvas.clientWidth;
    this.span = span;
    [canvas.width, canvas.height] = [this.width * density, height * density];
    this.pen = canvas.getContext("2d");
    this.pen.scale(density, density);
    this.pen.font = "12px system-ui, sans-serif";
    this.pen.textBaseline = "top";
  }

  x(second) {
    return ((second - this.span.from) / (this.span.to - this.span.from)) * this.width;
  }

  visible(spans) {
    return spans.filter(({ from, to }) => to >= this.span.from && from <= this.span.to);
  }

  // The left edge and the width of a span, cut to the canvas and at least a pixel wide.
  extent({ from, to }) {
    const left = Math.max(this.x(from), -2);
    return [left, Math.max(Math.min(this.x(to), this.width + 2) - left, 1)];
  }

  text(words, x, y, colour = COLOURS.faint) {
    Object.assign(this.pen, { strokeStyle: "#fff", lineWidth: 3, lineJoin: "round", fillStyle: colour });
    this.pen.strokeText(words, x, y);
    this.pen.fillText(words, x, y);
  }

  title(words, lane) {
    this.pen.fillStyle = COLOURS.rule;
    this.pen.fillRect(0, lane.top, this.width, 1);
    this.text(words, 4, lane.top + 3);
  }

  shade(span, top, height, colour) {
    const [left, width] = this.extent(span);
    this.pen.fillStyle = colour;
    this.pen.fillRect(left, top, width, height);
  }

  outline(span, top, height, lineWidth) {
    const [left, width] = this.extent(span);
    Object.assign(this.pen, { strokeStyle: COLOURS.ink, lineWidth });
    this.pen.strokeRect(left, top, width, height);
  }

  clipped(left, top, width, height, draw) {
    this.pen.save();
    this.pen.beginPath();
    this.pen.rect(left, top, width, height);
    this.pen.clip();
    this.pen.beginPath();
    draw(this.pen);
    this.pen.restore();
  }

  hatch(span, top, height, words = "") {
    const [left, width] = this.extent(span);
    this.shade(span, top, height, "#e9ebeeb0");
    if (width < MIN_DETAIL_WIDTH) return;
    this.clipped(left, top, width, height, (pen) => {
      for (let x = left - height; x < left + width; x += 12) {
        pen.moveTo(x, top + height);
        pen.lineTo(x + height, top);
      }
      Object.assign(pen, { strokeStyle: COLOURS.left, lineWidth: 0.6 });
      pen.stroke();
      if (width <= 40) return;
      this.lines(words, width - 8).forEach((line, at) => {
        this.text(line, Math.max(left, 0) + 4, top + (at + 1) * TITLE_HEIGHT + 4, COLOURS.ink);
      });
    });
  }

  // Breaks a sentence into lines that fit so many pixels.
  lines(sentence, width) {
    const lines = [];
    for (const word of sentence.split(" ")) {
      const longer = `${lines.at(-1)} ${word}`;
      if (lines.length > 0 && this.pen.measureText(longer).width <= width) lines[lines.length - 1] = longer;
      else lines.push(word);
    }
    return lines;
  }

  // A line through each pixel column's lowest and highest sample.
  curve(curve, lane) {
    const first = Math.max(Math.floor(this.span.from * curve.rateHz), 0);
    const last = Math.min(Math.ceil(this.span.to * curve.rateHz) + 1, curve.samples.length);
    const [low, high] = scaleOf(curve, first, last);
    const y = (value) => lane.top + lane.height - 2 - ((value - low) / (high - low)) * (lane.height - TITLE_HEIGHT - 4);
    const perColumn = Math.max(Math.floor((last - first) / this.width), 1);
    this.clipped(0, lane.top + TITLE_HEIGHT, this.width, lane.height - TITLE_HEIGHT, (pen) => {
      let isDown = false;
      for (let at = first - (first % perColumn); at < last; at += perColumn) {
        const [lowest, highest] = extremes(curve.samples, at, at + perColumn);
        const x = this.x(at / curve.rateHz);
        if (lowest <= highest) {
          pen[isDown ? "lineTo" : "moveTo"](x, y(lowest));
          pen.lineTo(x, y(highest));
        }
        isDown = lowest <= highest;
      }
      Object.assign(pen, { strokeStyle: COLOURS.curve, lineWidth: 1, lineJoin: "bevel" });
      pen.stroke();
    });
    this.title(`${curve.label}: ${Number(low.toPrecision(3))} to ${Number(high.toPrecision(3))}`, lane);
  }

  stages(stages, lane) {
    const rowHeight = (lane.height - TITLE_HEIGHT - 4) / 5;
    const shown = this.visible(stages).filter(({ stage }) => stage in STAGE_LEVELS);
    for (const span of shown) {
      this.shade(span, lane.top + TITLE_HEIGHT + 2 + rowHeight * STAGE_LEVELS[span.stage], rowHeight, COLOURS.faint);
    }
    const middle = (this.span.from + this.span.to) / 2;
    const here = shown.find(({ from, to }) => from <= middle && middle < to);
    const now = here && lane.namesStage ? `. Now: ${here.stage}` : "";
    this.title(`Sleep stages, with W at the top${now}`, lane);
  }

  // `look` is a key of FILLS. Disagreements stand taller, so that they show without colour when they are thin.
  mark(span, lane, { look, words = "", isSelected = false }) {
    const inset = look === "missed" || look === "extra" ? 0 : 5;
    const [top, height] = [lane.top + TITLE_HEIGHT + inset + 1, lane.height - TITLE_HEIGHT - inset - 4];
    const [left, width] = this.extent(span);
    if (width < MIN_DETAIL_WIDTH) {
      if (look !== "rejected") this.shade(span, top, height, COLOURS.faint);
    } else {
      this.shade(span, top, height, FILLS[look]);
      this.outline(span, top, height, 0.6);
      const [caption] = this.lines(`${SIGNS[look]} ${words}`.trim(), width - 6);
      this.clipped(left, top, width, height, () => this.text(caption, left + 3, top + height / 2 - 6, COLOURS.ink));
    }
    if (isSelected) this.outline(span, top, height, 3);
  }

  axis(content, lane) {
    const wantedS = (TICK_SPACING * (this.span.to - this.span.from)) / this.width;
    const stepS = TICK_STEPS_S.find((step) => step >= wantedS) ?? TICK_STEPS_S.at(-1);
    const clockS = content.clockS ?? 0;
    this.title("", lane);
    for (let at = Math.ceil((this.span.from + clockS) / stepS) * stepS - clockS; at < this.span.to; at += stepS) {
      this.pen.fillStyle = COLOURS.faint;
      this.pen.fillRect(this.x(at), lane.top, 1, 6);
      this.text(clockText(content, at, stepS < 60), this.x(at) + 3, lane.top + 4);
    }
  }
}

function extremes(samples, first, last) {
  let [lowest, highest] = [Infinity, -Infinity];
  for (let at = first; at < last; at++) {
    if (samples[at] < lowest) lowest = samples[at];
    if (samples[at] > highest) highest = samples[at];
  }
  return [lowest, highest];
}
