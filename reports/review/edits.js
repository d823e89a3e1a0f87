// The reader's marks, with undo. A mark is an event or an unusable stretch, from and to a second of the night.
// Its `source` is "model", "resized" or "added". A mark of the model is never removed, only `isRejected`.

export const SHORTEST_S = 1;
const UNDO_STEPS = 200;
const MIN_HOURS = 1;

const isSameSpan = (a, b) => Math.abs(a.from - b.from) < 0.02 && Math.abs(a.to - b.to) < 0.02;
export const middleOf = (span) => (span.from + span.to) / 2;

// The model's events, or what an earlier review saved of them.
function firstMarks(content) {
  const marks = content.modelEvents.map((event) => ({ ...event, kind: "event", source: "model", isRejected: false }));
  if (!content.isSavedReview) return marks;
  const saved = content.scorerEvents ?? [];
  for (const mark of marks) mark.isRejected = !saved.some((event) => isSameSpan(event, mark));
  const changed = saved.filter((event) => !marks.some((mark) => isSameSpan(mark, event)));
  for (const { from, to, label } of changed) {
    const isTheModels = label === content.labels.model;
    const beforeResizing = marks.find((mark) => mark.isRejected && mark.from < to && from < mark.to);
    if (beforeResizing && !isTheModels) Object.assign(beforeResizing, { from, to, source: "resized", isRejected: false });
    else marks.push({ from, to, kind: "event", source: isTheModels ? "model" : "added" });
  }
  for (const { from, to } of content.scorerUnusable) {
    const isTheModels = content.leftOut.some((stretch) => isSameSpan(stretch, { from, to }));
    if (!isTheModels) marks.push({ from, to, kind: "unusable", source: "added" });
  }
  return marks;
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
