// As run_vectors.py, for onnxruntime-web: node run_vectors.mjs web MODEL CHANNELS SIGNAL.f32...
import { readFileSync } from "node:fs";
import { createRequire } from "node:module";

const ort = createRequire(new URL("../../examples/", import.meta.url))("onnxruntime-web");
ort.env.wasm.numThreads = 1;
const [, path, channels, ...files] = process.argv.slice(2);
const session = await ort.InferenceSession.create(readFileSync(path));
const results = [];
for (const file of files) {
  const values = new Float32Array(new Uint8Array(readFileSync(file)).buffer);
  const began = performance.now();
  const found = await session.run({ signal: new ort.Tensor(values, [+channels, values.length / channels]) });
  const result = { seconds: (performance.now() - began) / 1000 };
  for (const name of ["ahi", "refused", "ahi_interval", "chance_over"]) result[name] = [...found[name].data];
  results.push(result);
}
console.log(JSON.stringify({ version: ort.env.versions.web, peak_mb: process.resourceUsage().maxRSS / 1000, results }));
