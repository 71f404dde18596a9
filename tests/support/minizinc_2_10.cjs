// Drives the WebAssembly MiniZinc of the npm package `minizinc`.
// Reads {dist, requests} as JSON on stdin, and writes the reply to each request. A request is
// {files, args} to run MiniZinc, or {readStdlibFiles} to read files of its standard library.
const fs = require("fs");
const path = require("path");

const { dist, requests } = JSON.parse(fs.readFileSync(0, "utf8"));
const replies = [];
let handler;

function askNext() {
  if (replies.length < requests.length) handler({ data: requests[replies.length] });
  else process.stdout.write(JSON.stringify(replies));
}

globalThis.addEventListener = (name, listener) => (handler = listener);
globalThis.postMessage = (reply) => {
  if (reply.type !== "ready") replies.push(reply);
  if (reply.type !== "exit") setImmediate(askNext); // "ready" follows "exit"
};

const worker = path.join(dist, "minizinc-worker.js");
new Function("require", "__dirname", "__filename", fs.readFileSync(worker, "utf8"))(require, dist, worker);
handler({
  data: { wasmURL: path.join(dist, "minizinc.wasm"), dataURL: path.join(dist, "minizinc.data") },
});
