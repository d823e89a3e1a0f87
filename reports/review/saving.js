// The reviewed scoring as the CSV file that apneakit reads back. Its times are on the recording file's own axis.

const COLUMNS = "onset_s,duration_s,label,source";
const SOURCES = { model: "model", confirmed: "confirmed in review", resized: "resized in review", added: "added in review" };

function eventRow(edits, event) {
  if (!edits.isCounted(event)) return { ...event, label: "rejected event", source: "rejected in review" };
  const { model, reviewed } = edits.content.labels;
  return { ...event, label: event.source === "model" ? model : reviewed, source: SOURCES[event.source] };
}

export function scoringText(edits) {
  const { firstS, seconds, leftOut, simulated } = edits.content;
  const rows = [
    { from: 0, to: seconds, label: "scored period", source: SOURCES.model },
    ...leftOut.map((stretch) => ({ ...stretch, label: "unusable", source: SOURCES.model })),
    ...edits.ofKind("unusable").map((stretch) => ({ ...stretch, label: "unusable", source: SOURCES.added })),
    ...edits.ofKind("event").map((event) => eventRow(edits, event)),
  ].toSorted((a, b) => a.from - b.from);
  const cells = ({ from, to, label, source }) => [(firstS + from).toFixed(2), (to - from).toFixed(2), label, source];
  return [`${COLUMNS},simulated`, ...rows.map((row) => [...cells(row), simulated].join(",")), ""].join("\n");
}

export function download(edits) {
  const link = document.createElement("a");
  link.download = `${edits.content.name.replace(/\.[^.]*$/, "").replace(/[^\p{L}\p{N}_-]+/gu, "_")}_reviewed.csv`;
  link.href = URL.createObjectURL(new Blob([scoringText(edits)], { type: "text/csv" }));
  link.click();
  return link.download;
}
