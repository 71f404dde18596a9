// Compiles models with the WebAssembly MiniZinc of the npm package `minizinc`.
// Reads {dist, files, models, flags} as JSON on stdin; writes each model's {code, stdout, stderr}.
const fs = require("fs");
const path = require("path");

const { dist, files, models, flags } = JSON.parse(fs.readFileSync(0, "utf8"));
const results = [];
let handler;

function compileNext() {
  if (results.length === models.length) {
    process.stdout.write(JSON.stringify(results));
    return;
  }
  const args = "-c --solver metas.msc --output-fzn-to-stdout --no-output-ozn model.mzn".split(" ").concat(flags);
  handler({ data: { files: { ...files, "model.mzn": models[results.length] }, args } });
}

globalThis.addEventListener = (name, listener) => (handler = listener);
globalThis.postMessage = (reply) => {
  if (reply.type === "exit") results.push(reply);
  if (reply.type === "ready") setImmediate(compileNext);
};

const worker = path.join(dist, "minizinc-worker.js");
new Function("require", "__dirname", "__filename", fs.readFileSync(worker, "utf8"))(require, dist, worker);
handler({
  data: { wasmURL: path.join(dist, "minizinc.wasm"), dataURL: path.join(dist, "minizinc.data") },
});
