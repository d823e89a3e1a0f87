// The reader's marks, with undo. A mark is an event or an unusable stretch, from and to a second of the night.
// Its `source` is "model", "confirmed", "resized" or "added".
// A mark of the model is never removed, only `isRejected`.

export const SHORTEST_S = 1;
const UNDO_STEPS = 200;
const MIN_HOURS = 1;

const isSameSpan = (a, b) => Math.abs(a.from - b.from) < 0.02 && Math.abs(a.to - b.to) < 0.02;
export const middleOf = (span) => (span.from + span.to) / 2;

const overlap = (a, b) => a.from < b.to && b.from < a.to;
const sameAmong = (spans, span) => spans.find((other) => isSameSpan(other, span));

// The model's events, or those of a saved review. That may have begun with another model, so it is taken as it stands.
function firstMarks(content) {
  const { saved, modelEvents } = content;
  if (!saved) return modelEvents.map((event) => ({ ...event, kind: "event", source: "model" }));
  const markOf = ({ from, to }, source) => {
    const match = sameAmong(modelEvents, { from, to })?.match;
    return { from, to, match, kind: "event", source };
  };
  const markedUnusable = saved.unusable.filter((span) => !sameAmong(content.leftOut, span));
  return [
    ...saved.events.map((event) => markOf(event, savedSource(event, content))),
    ...saved.rejected.map((event) => ({ ...markOf(event, "model"), isRejected: true })),
    ...markedUnusable.map((span) => ({ ...span, kind: "unusable", source: "added" })),
  ];
}

function savedSource(event, { labels, modelEvents }) {
  if (event.label === labels.model) return "model";
  if (sameAmong(modelEvents, event)) return "confirmed";
  return modelEvents.some((own) => overlap(own, event)) ? "resized" : "added";
}

// Whether a saved review holds events of some other model than the one on this page.
export function isFromAnotherModel({ saved, modelEvents, labels }) {
  const byModel = saved?.events.filter((event) => event.label === labels.model) ?? [];
  return byModel.some((event) => !sameAmong(modelEvents, event));
}

export class Edits {
  constructor(content) {
    this.content = content;
    this.key = `apneakit review ${content.storageKey}`;
    const stored = this.#stored();
    this.marks = stored?.marks ?? firstMarks(content);
    this.history = stored?.history ?? [];
    this.isKept = true;
  }

  #stored() {
    try {
      const stored = JSON.parse(localStorage.getItem(this.key));
      return Array.isArray(stored?.marks) && Array.isArray(stored.history) ? stored : null;
    } catch {
      return null;
    }
  }

  #keep() {
    try {
      localStorage.setItem(this.key, JSON.stringify({ marks: this.marks, history: this.history }));
      this.isKept = true;
    } catch {
      this.isKept = false;
    }
  }

  // Puts `mark` at a position. Null removes the one there. The history holds what was there before.
  set(at, mark) {
    this.history = [...this.history.slice(1 - UNDO_STEPS), { at, before: this.marks[at] ?? null }];
    this.marks[at] = mark;
    this.#keep();
  }

  add(kind, { from, to }) {
    this.set(this.marks.length, { from, to, kind, source: "added" });
    return this.marks.length - 1;
  }

  resize(at, { from, to }) {
    const mark = this.marks[at];
    if (isSameSpan(mark, { from, to })) return;
    this.set(at, { ...mark, from, to, source: mark.source === "added" ? "added" : "resized" });
  }

  confirm(at) {
    const mark = this.marks[at];
    if (mark.source === "model") this.set(at, { ...mark, source: "confirmed", isRejected: false });
  }

  // Whether an event that counts lies on this span.
  covers(span) {
    return this.ofKind("event").some((event) => overlap(event, span) && this.isCounted(event));
  }

  // Whether an event was added on this span.
  hasAccepted(span) {
    return this.ofKind("event").some((event) => event.source === "added" && overlap(event, span));
  }

  toggleRejected(at) {
    const mark = this.marks[at];
    this.set(at, mark.source === "added" ? null : { ...mark, isRejected: !mark.isRejected });
  }

  // Returns the position that changed, or null if there was nothing to undo.
  undo() {
    const last = this.history.pop();
    if (!last) return null;
    this.marks[last.at] = last.before;
    this.#keep();
    return last.at;
  }

  ofKind(kind) {
    return this.marks.filter((mark) => mark?.kind === kind);
  }

  isCounted(event) {
    const middle = middleOf(event);
    return !event.isRejected && !this.ofKind("unusable").some(({ from, to }) => from <= middle && middle < to);
  }

  // The events that count, the usable hours, and their ratio. That is null with under an hour.
  tally() {
    const isUsable = new Uint8Array(this.content.seconds).fill(1);
    for (const { from, to } of [...this.content.leftOut, ...this.ofKind("unusable")]) {
      isUsable.fill(0, Math.round(from), Math.round(to));
    }
    const hours = isUsable.reduce((sum, second) => sum + second, 0) / 3600;
    const events = this.ofKind("event").filter((event) => this.isCounted(event)).length;
    return { events, hours, perHour: hours >= MIN_HOURS ? events / hours : null };
  }
}
