// Score a night in Node:  npm install && node score.mjs MODEL.onnx NIGHT.csv RATE_HZ
import { readFileSync } from "node:fs";
import * as ort from "onnxruntime-web";
import { scoreNight } from "./night.mjs";

const [model, night, rate] = process.argv.slice(2);
ort.env.wasm.numThreads = 1;
try {
  if (!rate) throw new Error("Usage: node score.mjs MODEL.onnx NIGHT.csv RATE_HZ");
  console.log(JSON.stringify(await scoreNight(ort, readFileSync(model), readFileSync(night, "utf8"), Number(rate))));
} catch (error) {
  console.error(error.message);
  process.exitCode = 1;
}
