// node track.mjs MODULE SAMPLES: what track-samples does, in WebAssembly.
import { readFileSync } from "node:fs";

const [module, samples] = process.argv.slice(2).map((path) => new Uint8Array(readFileSync(path)));
const { exports } = (await WebAssembly.instantiate(module)).instance;
const values = new Float32Array(samples.buffer);
values.subarray(1).forEach((sample) => exports.push_sample(sample));
const pitches = Array.from({ length: exports.track(values[0]) }, (_, index) => exports.pitch(index));
console.log(pitches.join("\n"));
