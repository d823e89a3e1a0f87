// From CSV text to a result, for Node and the browser alike. `ort` is ONNX Runtime's module.

// A header, then a column per channel. An empty cell is a missing sample.
function readChannels(text) {
  const [names, ...rows] = text.trimEnd().split(/\r?\n/).map((line) => line.split(","));
  if (!rows.length) throw new Error("The file has no samples.");
  if (rows.some((row) => row.length > names.length)) {
    throw new Error("Each row needs one cell for each name in the header. Write numbers with decimal points.");
  }
  return names.map((_, column) => rows.map((row, at) => {
    const cell = (row[column] ?? "").replaceAll('"', "").trim();
    if (/^(nan)?$/i.test(cell)) return NaN;
    if (Number.isNaN(Number(cell))) throw new Error(`Line ${at + 2}: "${cell}" is not a number.`);
    return Number(cell);
  }));
}

// The mean of each quarter second. NaN where it has no sample.
function to4Hz(channel, rateHz) {
  const sums = new Float64Array(Math.floor(((channel.length - 1) * 4) / rateHz) + 1);
  const counts = new Float64Array(sums.length);
  channel.forEach((value, at) => {
    if (!Number.isFinite(value)) return;
    const quarter = Math.floor((at * 4) / rateHz);
    sums[quarter] += value;
    counts[quarter] += 1;
  });
  return sums.map((sum, at) => sum / counts[at]);
}

export async function scoreNight(ort, model, csv, rateHz) {
  if (!(rateHz >= 4)) throw new Error("The rate must be 4 Hz or more.");
  if (/^\W*(t|t_s|time\w*)\W*,/i.test(csv)) throw new Error("Remove the time column, and give the rate instead.");
  const channels = readChannels(csv).map((channel) => to4Hz(channel, rateHz));
  const signal = new ort.Tensor("float32", Float32Array.from(channels.flatMap((c) => [...c])), [channels.length, channels[0].length]);
  const out = await (await ort.InferenceSession.create(model)).run({ signal });
  const [ahi] = out.ahi.data;
  return { ahi: Number.isNaN(ahi) ? null : ahi, analyzed_hours: out.analyzed_hours.data[0] };
}
