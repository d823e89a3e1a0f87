// The whole night and the window below it: which lanes they have, which seconds they show, and what is selected.
import { Painter } from "./drawing.js";
import { middleOf } from "./edits.js";

const SHORTEST_WINDOW_S = 30;
const FIRST_WINDOW_S = 300;
const [MARKS_HEIGHT, STAGES_HEIGHT, AXIS_HEIGHT] = [52, 48, 20];

function unpacked(curve) {
  const bytes = Uint8Array.from(atob(curve.values), (letter) => letter.codePointAt(0));
  return { ...curve, samples: new Float32Array(bytes.buffer) };
}

// Gives each lane its `top`, and leaves out those that are false.
function stacked(lanes) {
  const kept = lanes.filter(Boolean);
  let top = 0;
  for (const lane of kept) {
    lane.top = top;
    top += lane.height;
  }
  return kept;
}

const heightOf = (lanes) => lanes.at(-1).top + lanes.at(-1).height;

export class View {
  constructor(content, edits, nightCanvas, windowCanvas) {
    Object.assign(this, { content, edits, nightCanvas, windowCanvas });
    const [signal, ...others] = content.curves.map(unpacked);
    const hasScorer = Boolean(content.scorerEvents ?? content.scorerMinutes);
    const hasStages = content.stages.length > 0;
    this.nightLanes = stacked([
      { kind: "curve", curve: signal, height: 56 },
      { kind: "marks", height: 34 },
      hasScorer && { kind: "scorer", height: 34 },
      hasStages && { kind: "stages", height: 38 },
      { kind: "axis", height: AXIS_HEIGHT },
    ]);
    this.windowLanes = stacked([
      { kind: "curve", curve: signal, height: signal.height },
      { kind: "marks", height: MARKS_HEIGHT },
      hasScorer && { kind: "scorer", height: MARKS_HEIGHT },
      ...others.map((curve) => ({ kind: "curve", curve, height: curve.height })),
      hasStages && { kind: "stages", height: STAGES_HEIGHT, namesStage: true },
      { kind: "axis", height: AXIS_HEIGHT },
    ]);
    this.selected = null; // `{ lane, at }`: a position among the marks, or among the scorer's events.
    this.draft = null; // The span that is being dragged.
    this.isDrawPending = false;
    this.show(0, FIRST_WINDOW_S);
  }

  get length() {
    return this.span.to - this.span.from;
  }

  get selection() {
    if (!this.selected) return null;
    return (this.selected.lane === "marks" ? this.edits.marks : this.content.scorerEvents)[this.selected.at] ?? null;
  }

  show(fromS, lengthS) {
    const length = Math.min(Math.max(lengthS, SHORTEST_WINDOW_S), this.content.seconds);
    const from = Math.min(Math.max(fromS, 0), this.content.seconds - length);
    this.span = { from, to: from + length };
    this.drawSoon();
  }

  centre(second) {
    this.show(second - this.length / 2, this.length);
  }

  zoom(factor, aroundS = middleOf(this.span)) {
    const length = Math.max(this.length * factor, SHORTEST_WINDOW_S);
    this.show(aroundS - ((aroundS - this.span.from) * length) / this.length, length);
  }

  drawSoon() {
    if (this.isDrawPending) return;
    this.isDrawPending = true;
    requestAnimationFrame(() => {
      this.isDrawPending = false;
      this.#draw();
    });
  }

  #draw() {
    const whole = new Painter(this.nightCanvas, heightOf(this.nightLanes), { from: 0, to: this.content.seconds });
    this.#paint(whole, this.nightLanes);
    whole.outline(this.span, 1, heightOf(this.nightLanes) - 2, 2);
    this.#paint(new Painter(this.windowCanvas, heightOf(this.windowLanes), this.span), this.windowLanes);
    Object.assign(this.windowCanvas.dataset, this.span);
  }

  #paint(painter, lanes) {
    const [signalLane] = lanes;
    const isWindow = lanes === this.windowLanes;
    for (const event of isWindow ? painter.visible(this.edits.ofKind("event")) : []) {
      if (this.edits.isCounted(event)) painter.shade(event, 0, signalLane.height, "#E69F0030");
    }
    for (const stretch of painter.visible(this.content.leftOut)) {
      painter.hatch(stretch, 0, signalLane.height, `Left out: ${stretch.reason}`);
    }
    for (const stretch of painter.visible(this.edits.ofKind("unusable"))) {
      painter.hatch(stretch, 0, signalLane.height, "Unusable");
    }
    for (const lane of lanes) {
      if (lane.kind === "curve") painter.curve(lane.curve, lane);
      if (lane.kind === "marks") this.#paintMarks(painter, lane);
      if (lane.kind === "scorer") this.#paintScorer(painter, lane);
      if (lane.kind === "stages") painter.stages(this.content.stages, lane);
      if (lane.kind === "axis") painter.axis(this.content, lane);
    }
  }

  // How a mark looks, and the words for that.
  stateOf(mark) {
    if (mark.kind === "unusable") return { look: "changed", words: "unusable" };
    if (!this.edits.isCounted(mark)) return { look: "rejected", words: "rejected" };
    if (mark.source !== "model") return { look: "changed", words: mark.source };
    return { look: mark.match ?? "plain", words: mark.match ?? "event" };
  }

  #paintMarks(painter, lane) {
    for (const mark of painter.visible([...this.edits.ofKind("unusable"), ...this.edits.ofKind("event")])) {
      painter.mark(mark, lane, { ...this.stateOf(mark), isSelected: mark === this.selection });
    }
    if (this.draft) painter.mark(this.draft, lane, { look: "changed", isSelected: true });
    painter.title("The model’s events, and your changes", lane);
  }

  #paintScorer(painter, lane) {
    const { scorerEvents, scorerMinutes, scorerUnusable } = this.content;
    for (const stretch of painter.visible(scorerUnusable)) painter.hatch(stretch, lane.top, lane.height);
    for (const event of painter.visible(scorerEvents ?? scorerMinutes)) {
      const words = [event.match, event.label].filter(Boolean).join(": ");
      painter.mark(event, lane, { look: event.match ?? "plain", words, isSelected: event === this.selection });
    }
    painter.title(scorerEvents ? "The scorer’s events" : "The scorer’s marked minutes", lane);
  }
}
