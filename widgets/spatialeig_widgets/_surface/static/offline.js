// A page with no Python: a stand-in for the widget's model hands over steps that the file holds.

import { element } from "./dom.js";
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

const TAGS = new Set("h1 h2 h3 h4 h5 h6 p div br hr b i u em strong small sub sup code pre blockquote ul ol li table thead tbody tr th td".split(" "));

// The words and their emphasis, built afresh: no attribute, script or address comes along.
function plainCopy(node) {
  if (node.nodeType === Node.TEXT_NODE) return node.data;
  if (node.nodeType !== Node.ELEMENT_NODE || ["script", "style"].includes(node.localName)) return "";
  return element(TAGS.has(node.localName) ? node.localName : "span", "", ...[...node.childNodes].map(plainCopy));
}

// A function that shows a frame in `el`. The first says whether it is the author's text or a panel.
function leafIn(el, first, choose) {
  if ("markup" in JSON.parse(first.json)) {
    el.className = "se-sent-text";
    const write = ({ json }) => el.replaceChildren(plainCopy(new DOMParser().parseFromString(JSON.parse(json).markup, "text/html").body));
    write(first);
    return write;
  }
  const values = { _frame: first, _status: "", _shared: "file" }, listeners = {};
  render({ el, offline: true, model: { get: (name) => values[name], on: (name, call) => (listeners[name] = call), off() {}, send() {}, choose } });
  return (frame) => {
    if (frame === values._frame) return;
    values._frame = frame;
    listeners["change:_frame"]();
  };
}

// A layout of panels. The first frame is its plan: the boxes, and each leaf's frame at each step of the control.
export async function playLayout(el, base64) {
  const [plan, ...frames] = await unpacked(base64), { skeleton, steps, values, first, foot } = JSON.parse(plan.json), leaves = [];
  function choose(path, value) {
    if (!path.startsWith("/panel") && !path.startsWith("/sent")) return; // a service, such as selecting sites
    steps[values.indexOf(value)]?.forEach((frame, leaf) => leaves[leaf](frames[frame]));
  }
  function build(parent, { kind, style = {}, children = [], leaf, heading }) {
    const part = parent.appendChild(heading ? element("h3", "se-sent-text", heading) : element("div", kind ? `se-sent-${kind}` : ""));
    for (const [name, value] of Object.entries(style)) part.style.setProperty(name, value);
    for (const child of children) build(part, child);
    if (leaf != null) leaves[leaf] = leafIn(part, frames[steps[first][leaf]], choose);
  }
  el.classList.add("se-sent");
  build(el, skeleton);
  el.append(element("footer", "se-sent-text", ...foot.map((line) => element("p", "", line))));
}
