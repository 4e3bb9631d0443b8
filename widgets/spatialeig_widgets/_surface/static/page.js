// A widget in the browser: it shows the frames that Python sends, and sends events back.

import { download, element, setAttributes, setText } from "./dom.js";
import { childList } from "./elements.js";
import { isServed, remembering } from "./memory.js";
import { announce, followFrame, sharedBy } from "./shared.js";
import { sliderSteps } from "./steps.js";

const BUSY_AFTER = 350; // ms without an answer before the progress bar appears

// Text and plots grow with the window, from a laptop's size up to a projector's.
function growWithWindow(page) {
  function measure() {
    // The bars stay at the top, and the controls and the verdict below them.
    for (const bar of ["tabs", "bar"]) page.root.style.setProperty(`--${bar}`, `${page.root.querySelector(`.se-${bar}`)?.offsetHeight ?? 0}px`);
    const width = page.root.querySelector(".se-app") ? page.root.clientWidth : 0.8 * window.innerWidth;
    const unit = Math.min(Math.max(Math.min(width / 1366, window.innerHeight / 700), 1), 2.8);
    if (unit === page.unit) return;
    page.unit = unit;
    page.root.style.fontSize = `${13 * unit}px`;
    announce(page.shared, "look");
  }
  const resized = new ResizeObserver(() => requestAnimationFrame(measure));
  const themed = new MutationObserver(() => announce(page.shared, "look"));
  resized.observe(page.root);
  window.addEventListener("resize", measure, page.lifetime);
  themed.observe(document.body, { attributeFilter: ["data-jp-theme-light"] });
  page.lifetime.signal.addEventListener("abort", () => [resized, themed].forEach((observer) => observer.disconnect()));
}

function followUndoKeys(page) {
  // A served page has the window to itself. In a notebook, the keys are ours only within the widget.
  (isServed() ? document.body : page.root).addEventListener("keydown", (event) => {
    const key = event.key.toLowerCase(), typing = event.target.matches("input:not([type=range], [type=checkbox]), textarea");
    const owner = event.target.closest(".se-root") ?? document.querySelector(".se-root");
    if (!(event.ctrlKey || event.metaKey) || typing || owner !== page.root || !["z", "y"].includes(key)) return;
    event.preventDefault();
    page.send(key === "y" || event.shiftKey ? "/redo" : "/undo", null);
  }, page.lifetime);
}

function tooltip() {
  const tip = Object.assign(element("div", "se-tip"), { popover: "manual", role: "status" });
  function show(x, y, lines) {
    if (tip.matches(":popover-open")) tip.hidePopover();
    if (!lines) return;
    tip.textContent = lines.join("\n");
    tip.showPopover();
    tip.style.left = `${x + tip.offsetWidth + 20 > window.innerWidth ? x - tip.offsetWidth - 12 : x + 14}px`;
    tip.style.top = `${y + tip.offsetHeight + 20 > window.innerHeight ? y - tip.offsetHeight - 12 : y + 12}px`;
  }
  return [tip, show];
}

async function copy(button, noun, text) {
  // Over plain HTTP a browser keeps the clipboard shut.
  if (!(await navigator.clipboard?.writeText(text).then(() => true, () => false))) return window.prompt(`Copy this ${noun}:`, text);
  setText(button, "Copied");
  setTimeout(() => setText(button, `Copy ${noun}`), 1500);
}

// A notebook also holds a still of the widget, which is for when the widget is not there.
function hideStill(id) {
  const rules = `.se-of-${id}, .jp-OutputArea-child:has(> * > .se-of-${id}) { display: none !important; }`;
  return element("style", "", rules);
}

export function render({ model, el, offline = false }) {
  const content = element("div"), [banner, warning] = ["error", "note"].map((kind) => element("div", `se-${kind} se-banner`));
  const doing = element("span"), cancel = element("button", "se-button se-small", "Cancel"), [tip, showTip] = tooltip();
  const busy = Object.assign(element("div", "se-busy", element("progress"), doing, cancel), { hidden: true });
  const root = element("div", "se-root", warning, content, banner, busy, tip);
  root.classList.toggle("se-whole-window", offline || isServed());
  setAttributes(banner, { role: "alert" });
  setAttributes(busy, { role: "status" });
  const life = new AbortController(), shared = sharedBy(model.get("_shared"));
  let arrays, sent = 0, timer = null, fading = null, overdue = false, lastSlide = 0;

  function post(path, value, buffers) {
    if (offline) {
      queueMicrotask(() => model.choose?.(path, value));
      return 0;
    }
    sent = Math.max(sent, page.answered) + 1;
    root.dataset.sent = sent;
    model.send({ event: sent, view: page.view, path, value }, undefined, buffers);
    timer ??= setTimeout(() => showBusy((overdue = true)), BUSY_AFTER);
    fadeSoon();
    return sent;
  }

  // Results fade once they have been behind the controls for a moment. A drag keeps renewing them.
  const fadeSoon = () => (fading ??= setTimeout(() => root.classList.toggle("se-stale", !shared.step), BUSY_AFTER));

  function showStanding(standing) {
    clearTimeout(fading);
    fading = null;
    if (standing !== "pending") root.classList.toggle("se-stale", standing === "failed");
    if (standing === "pending" || (standing === "current" && page.answered < sent)) fadeSoon();
  }

  const page = {
    root, shared, offline,
    view: Math.random().toString(36).slice(2),
    lifetime: { signal: life.signal },
    answered: 0,
    unit: 1,
    sites: null,
    toDraw: new Set(),
    tip: showTip,
    array: ([start, length]) => new Float64Array(arrays, start, length),
    post: (path, value) => (lastSlide = post(path, value)),
    send(path, value, buffers) {
      announce(shared, "flush"); // Python hears of things in the order that they were done
      if (!offline) shared.step = null;
      return steps.sentOther(post(path, value, buffers));
    },
    slide(node, value) {
      steps.slide(node, value);
      root.dataset.sent = Math.max(sent, page.answered) + steps.unsent;
    },
    sliding: () => steps.unsent || page.answered < lastSlide,
    answer: (event) =>
      new Promise((resolve) => {
        const check = () => (page.answered >= event ? resolve() : root.addEventListener("se-frame", check, { once: true }));
        check();
      }),
    settled() {
      announce(shared, "flush");
      return page.answer(lastSlide);
    },
    warn: (words) => setText(warning, words),
    restoring: (now) => root.classList.toggle("se-restoring", now),
    startAfresh: () => shared.memory.startAfresh(),
    copyLink: (button) => page.settled().then(() => copy(button, "link", shared.memory.address())),
    copyCode: (button) => page.settled().then(() => copy(button, "code", button.dataset.code)),
  };
  const top = childList(page, content), steps = sliderSteps(page, showStep);

  function showBusy() {
    setText(doing, model.get("_status") || "Working");
    busy.hidden = !overdue && !model.get("_status");
  }

  function build({ json, arrays: { buffer, byteOffset, byteLength } }) {
    const frame = JSON.parse(json);
    // Copied, because a typed array has to start on a multiple of eight bytes.
    arrays = buffer.slice(byteOffset, byteOffset + byteLength);
    page.answered = frame.answered ?? page.answered;
    top.update([frame.tree]);
    setText(banner, frame.errors.join(" "));
    return frame;
  }

  // Last, because setting a canvas's font makes the browser settle all changes to the page.
  function paint(detail) {
    for (const draw of page.toDraw) draw();
    page.toDraw.clear();
    root.dispatchEvent(new CustomEvent("se-frame", { bubbles: true, detail }));
  }

  function showStep(step) {
    build(step);
    showStanding("step");
    paint({ settled: true });
  }

  function showFrame() {
    if (!model.get("_frame").json) return;
    const frame = build(model.get("_frame"));
    steps.frameArrived(frame.swept);
    const { ahead } = steps, settled = page.answered >= sent && !steps.unsent;
    if (ahead) build(ahead);
    showStanding(ahead ? "step" : frame.standing);
    followFrame(shared, frame);
    if (page.answered >= sent) {
      clearTimeout(timer);
      [timer, overdue] = [null, false];
    }
    showBusy();
    root.dataset.answered = page.answered;
    if (frame.memory && isServed()) (shared.memory ??= remembering(page, frame.memory)).follow(frame.memory);
    paint({ settled, ahead: Boolean(ahead) });
  }

  function onMessage(message, [bytes] = []) {
    if (message.step) root.dataset.steps = steps.keep(message.step, message.json && { json: message.json, arrays: bytes });
    else if (message.ring) model.send(message);
    else if (message.keep) shared.memory?.keep(message, bytes);
    else if (message.view === page.view) download(message.download, bytes);
  }

  cancel.addEventListener("click", () => model.send({ cancel: true }));
  // JupyterLab would take the arrow keys and letters as notebook commands. It looks for this
  // mark on the focused element itself.
  root.addEventListener("focusin", ({ target }) => (target.dataset.lmSuppressShortcuts = "true"));
  const listeners = Object.entries({ "change:_frame": showFrame, "change:_status": showBusy, "msg:custom": onMessage });
  for (const [name, listener] of listeners) model.on(name, listener);
  if (!offline && !isServed()) root.append(hideStill(model.get("_shared")));
  el.append(root);
  showFrame();
  growWithWindow(page);
  followUndoKeys(page);
  model.send({ hello: true });
  return () => {
    for (const [name, listener] of listeners) model.off(name, listener);
    life.abort();
    top.remove();
  };
}
