// A page with no Python: a stand-in for the widget's model hands over steps that the file holds.

import { render } from "./page.js";

// Each frame is the lengths of its JSON and of its arrays, and then both.
async function unpacked(base64) {
  const packed = Uint8Array.from(atob(base64), (letter) => letter.charCodeAt(0));
  const buffer = await new Response(new Blob([packed]).stream().pipeThrough(new DecompressionStream("gzip"))).arrayBuffer();
  const frames = [], lengths = new DataView(buffer);
  for (let at = 0; at < buffer.byteLength; ) {
    const [text, numbers] = [0, 4].map((offset) => lengths.getUint32(at + offset, true));
    frames.push({ json: new TextDecoder().decode(new DataView(buffer, at + 8, text)), arrays: new DataView(buffer, at + 8 + text, numbers) });
    at += 8 + text + numbers;
  }
  return frames;
}

export async function play(el, base64) {
  const [first, ...steps] = await unpacked(base64), listeners = {};
  const values = { _frame: first, _status: "", _shared: "file" }, { swept } = JSON.parse(first.json);
  render({ el, offline: true, model: { get: (name) => values[name], on: (name, call) => (listeners[name] = call), off() {}, send() {} } });
  for (const { json, arrays } of steps) listeners["msg:custom"]({ step: { ...swept, value: JSON.parse(json).value }, json }, [arrays]);
}
