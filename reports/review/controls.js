// Buttons, keys, mouse and touch, and the lines of text that follow them.
import { clockText } from "./drawing.js";
import { Edits, isFromAnotherModel, middleOf, SHORTEST_S } from "./edits.js";
import { download } from "./saving.js";
import { View } from "./view.js";

const NEW_LENGTH_S = { event: 20, unusable: 120 };
const GRIP = { mouse: 6, touch: 14, pen: 8 }; // How many pixels from an end a drag still takes hold of it.
const MIN_DRAG = 4;
const ZOOM_STEP = 2;

const byId = (id) => document.getElementById(id);
const content = JSON.parse(byId("content").textContent);
const edits = new Edits(content);
const view = new View(content, edits, byId("night"), byId("window"));

// ---- The text ----

function describeSelection() {
  const span = view.selection;
  if (!span) return "Nothing is selected.";
  const isMark = view.selected.lane === "marks";
  const what = isMark ? view.stateOf(span).words : `the scorer’s ${span.label || "event"}, ${span.match ?? "as scored"}`;
  return `At ${clockText(content, span.from)}, for ${Math.round(span.to - span.from)} s: ${what}.`;
}

function refresh(message) {
  const { events, hours, perHour } = edits.tally();
  const hasCount = perHour !== null && (content.modelMarksEvents || events > 0);
  const severity = content.severities[content.cutoffs.filter((cutoff) => perHour >= cutoff).length];
  byId("rate").textContent = hasCount ? `${perHour.toFixed(1)} events an hour, ${severity}` : "no rate";
  byId("count").textContent = `(${events} in ${hours.toFixed(2)} usable hours).`;

  const mark = view.selected?.lane === "marks" ? view.selection : null;
  for (const id of ["reject", "begins", "lasts"]) byId(id).disabled = !mark;
  byId("reject").firstChild.textContent = mark?.isRejected ? "Restore " : "Reject ";
  byId("confirm").disabled = mark?.source !== "model";
  byId("begins").value = mark ? Math.round(mark.from) : "";
  byId("lasts").value = mark ? Math.round(mark.to - mark.from) : "";
  byId("undo").disabled = edits.history.length === 0;
  const notKept = edits.isKept ? "" : " This browser cannot keep your edits, so save before you leave.";
  byId("status").textContent = (message ?? describeSelection()) + notKept;
  view.drawSoon();
}

// ---- What the reader can do ----

function select(lane, at) {
  view.selected = at === null ? null : { lane, at };
  refresh();
}

// The marks, and the scorer's missed events that have not been accepted. In order of time, with lane and position.
function stops() {
  const marks = edits.marks.map((span, at) => ({ span, lane: "marks", at })).filter(({ span }) => span);
  const scored = (content.scorerEvents ?? []).map((span, at) => ({ span, lane: "scorer", at }));
  const open = scored.filter(({ span }) => span.match !== "found" && !edits.hasAccepted(span));
  return [...marks, ...open].toSorted((a, b) => a.span.from - b.span.from);
}

function step(direction, isWanted = () => true) {
  const ordered = direction > 0 ? stops() : stops().toReversed();
  const current = view.selection;
  const isInView = current && current.to >= view.span.from && current.from <= view.span.to;
  const here = isInView ? ordered.findIndex(({ span }) => span === current) : -1;
  const edge = direction > 0 ? view.span.from : view.span.to;
  const fromS = isInView ? current.from : edge;
  const ahead = here >= 0 ? ordered.slice(here + 1) : ordered.filter(({ span }) => direction * (span.from - fromS) >= 0);
  const found = ahead.find(({ span }) => isWanted(span));
  if (!found) return refresh(direction > 0 ? "There is none after this." : "There is none before this.");
  view.centre(middleOf(found.span));
  return select(found.lane, found.at);
}

const isDisagreement = (span) => span.match === "missed" || span.match === "extra";

function withinNight({ from, to }) {
  const begins = Math.min(Math.max(from, 0), content.seconds - SHORTEST_S);
  return { from: begins, to: Math.min(Math.max(to, begins + SHORTEST_S), content.seconds) };
}

function add(kind, span) {
  const middle = middleOf(span);
  if (kind === "event" && content.leftOut.some(({ from, to }) => from <= middle && middle < to)) {
    return refresh("This time is left out, so an event cannot count here.");
  }
  if (kind === "event" && edits.covers({ from: middle, to: middle })) return refresh("There is already an event here.");
  return select("marks", edits.add(kind, withinNight(span)));
}

function addHere(kind) {
  const missed = view.selection?.match === "missed" ? view.selection : null;
  const isInView = missed && missed.to >= view.span.from && missed.from <= view.span.to;
  const from = Math.round(middleOf(view.span) - NEW_LENGTH_S[kind] / 2);
  add(kind, kind === "event" && isInView ? missed : { from, to: from + NEW_LENGTH_S[kind] });
}

function reject() {
  if (view.selected?.lane !== "marks" || !view.selection) return;
  edits.toggleRejected(view.selected.at);
  refresh();
}

function confirmEvent() {
  if (view.selected?.lane !== "marks" || !view.selection) return;
  edits.confirm(view.selected.at);
  refresh();
}

function save() {
  const { events } = edits.tally();
  const whose = content.scorerEvents ? " They are the model’s with your changes, and not the scorer’s." : "";
  refresh(`Saved ${events} events as ${download(edits)}.${whose}`);
}

function undo() {
  const at = edits.undo();
  if (at === null) return;
  if (edits.marks[at]) view.centre(middleOf(edits.marks[at]));
  select("marks", at);
}

function resizeFromFields() {
  const [from, lasts] = [byId("begins").valueAsNumber, byId("lasts").valueAsNumber];
  if (Number.isFinite(from + lasts)) edits.resize(view.selected.at, withinNight({ from, to: from + lasts }));
  refresh();
}

const pan = (share) => view.show(view.span.from + share * view.length, view.length);

// By the id of its button, an action and its keys.
const ACTIONS = {
  next: [() => step(1), "n"],
  previous: [() => step(-1), "p"],
  "next-disagreement": [() => step(1, isDisagreement), "d"],
  "previous-disagreement": [() => step(-1, isDisagreement), "D"],
  "zoom-in": [() => view.zoom(1 / ZOOM_STEP), "+", "="],
  "zoom-out": [() => view.zoom(ZOOM_STEP), "-"],
  reject: [reject, "r", "Delete"],
  confirm: [confirmEvent, "c"],
  add: [() => addHere("event"), "a"],
  unusable: [() => addHere("unusable"), "u"],
  undo: [undo, "z"],
  save: [save, "s"],
  earlier: [() => pan(-0.5), "ArrowLeft"],
  later: [() => pan(0.5), "ArrowRight"],
};

function onKey(event) {
  const isUndoOrSave = event.key === "z" || event.key === "s";
  const isTheBrowsers = event.altKey || ((event.ctrlKey || event.metaKey) && !isUndoOrSave);
  if (event.key === "Enter" && event.target instanceof HTMLInputElement) view.windowCanvas.focus();
  if (isTheBrowsers || event.target instanceof HTMLInputElement) return;
  const [action] = Object.values(ACTIONS).find(([, ...keys]) => keys.includes(event.key)) ?? [];
  if (!action) return;
  event.preventDefault();
  action();
}

// ---- Mouse and touch ----

const pointers = new Map(); // By id, where each one that is down lies.
let drag = null;

const secondAt = (x) => view.span.from + (x / view.windowCanvas.clientWidth) * view.length;
const secondsIn = (pixels) => (pixels / view.windowCanvas.clientWidth) * view.length;

// The position of the shortest span under a second, so that an event inside an unusable stretch can be reached.
function spanAt(spans, second, slackS) {
  const under = [...spans.keys()].filter((at) => spans[at] && spans[at].from - slackS <= second && second <= spans[at].to + slackS);
  return under.toSorted((a, b) => spans[a].to - spans[a].from - (spans[b].to - spans[b].from))[0] ?? null;
}

// What a drag from here would do: resize a mark from its `anchorS`, draw a new one from there, or move the window.
function dragFrom(event) {
  const second = secondAt(event.offsetX);
  const slackS = secondsIn(GRIP[event.pointerType] ?? GRIP.mouse);
  const lane = view.windowLanes.find(({ top, height }) => top <= event.offsetY && event.offsetY < top + height);
  const start = { x: event.offsetX, span: view.span, lane: lane?.kind === "scorer" ? "scorer" : "marks" };
  const at = spanAt(start.lane === "scorer" ? (content.scorerEvents ?? []) : edits.marks, second, slackS);
  if (lane?.kind !== "marks") return { ...start, at };
  if (at === null) return { ...start, at, anchorS: second };
  const { from, to } = edits.marks[at];
  const [nearS, farS] = second < middleOf({ from, to }) ? [from, to] : [to, from];
  return Math.abs(second - nearS) <= slackS ? { ...start, at, anchorS: farS } : { ...start, at };
}

function onPointerDown(event) {
  view.windowCanvas.setPointerCapture(event.pointerId);
  pointers.set(event.pointerId, event.offsetX);
  drag = pointers.size === 1 ? dragFrom(event) : null;
  view.draft = null;
}

function pinch(event) {
  const otherX = [...pointers].find(([id]) => id !== event.pointerId)[1];
  const [before, after] = [pointers.get(event.pointerId), event.offsetX].map((x) => Math.abs(x - otherX) + GRIP.touch);
  view.zoom(before / after, secondAt(otherX));
}

function onPointerMove(event) {
  if (!pointers.has(event.pointerId)) return;
  if (pointers.size === 2) pinch(event);
  pointers.set(event.pointerId, event.offsetX);
  if (!drag || (!drag.hasMoved && Math.abs(event.offsetX - drag.x) < MIN_DRAG)) return;
  drag.hasMoved = true;
  if (drag.anchorS === undefined) {
    view.show(drag.span.from - secondsIn(event.offsetX - drag.x), view.length);
    return;
  }
  const ends = [drag.anchorS, secondAt(event.offsetX)].map((second) => Math.round(10 * second) / 10);
  view.draft = withinNight({ from: Math.min(...ends), to: Math.max(...ends) });
  view.drawSoon();
}

function onPointerEnd(event) {
  const [ended, draft] = [drag, view.draft];
  pointers.delete(event.pointerId);
  drag = null;
  view.draft = null;
  view.drawSoon();
  if (!ended || event.type === "pointercancel") return;
  if (draft && ended.at === null) {
    add("event", draft);
  } else if (draft || !ended.hasMoved) {
    if (draft) edits.resize(ended.at, draft);
    select(ended.lane, ended.at);
  }
}

function onWheel(event) {
  event.preventDefault();
  if (Math.abs(event.deltaX) > Math.abs(event.deltaY)) pan(event.deltaX / view.windowCanvas.clientWidth);
  else view.zoom(Math.exp(event.deltaY / 400), secondAt(event.offsetX));
}

function onNightPointer(event) {
  if (event.buttons) view.centre((event.offsetX / view.nightCanvas.clientWidth) * content.seconds);
}

for (const [id, [action]] of Object.entries(ACTIONS)) byId(id)?.addEventListener("click", action);
for (const id of ["begins", "lasts"]) byId(id).addEventListener("change", resizeFromFields);
for (const type of ["pointerdown", "pointermove"]) view.nightCanvas.addEventListener(type, onNightPointer);
for (const type of ["pointerup", "pointercancel"]) view.windowCanvas.addEventListener(type, onPointerEnd);
view.windowCanvas.addEventListener("pointerdown", onPointerDown);
view.windowCanvas.addEventListener("pointermove", onPointerMove);
view.windowCanvas.addEventListener("wheel", onWheel, { passive: false });
document.addEventListener("keydown", onKey);
window.addEventListener("resize", () => view.drawSoon());
byId("other-model").hidden = !isFromAnotherModel(content);
refresh();
