// Keeps the page's elements in step with the tree that Python sends, and sends events back.

import { buttonElement, checkboxElement, checklistElement, entryElement, menuElement, selectElement, sliderElement, tableElement, uploadElement } from "./controls.js";
import { classes, element, setAttributes, setText, short } from "./dom.js";
import { plotElement } from "./plot.js";

const BUSY_AFTER = 350; // ms without an answer before the progress bar appears

// Children are matched by key and moved only if they must be, so focus and drags survive.
function childList(page, parent) {
  let known = new Map();
  return {
    update(nodes) {
      const keys = nodes.map((node) => `${node.type} ${node.key}`), next = new Map();
      for (const [key, child] of known) {
        if (keys.includes(key)) continue;
        child.remove?.();
        child.root.remove();
      }
      nodes.forEach((node, i) => {
        const child = known.get(keys[i]) ?? ELEMENTS[node.type](page, node);
        setAttributes(child.root, { "data-key": node.key });
        child.update(node);
        if (parent.children[i] !== child.root) parent.insertBefore(child.root, parent.children[i] ?? null);
        next.set(keys[i], child);
      });
      known = next;
    },
    remove: () => known.forEach((child) => child.remove?.()),
  };
}

const ELEMENTS = {
  box(page) {
    const root = element("div"), children = childList(page, root);
    const update = (node) => {
      setAttributes(root, { class: classes(node.style) });
      children.update(node.children);
    };
    return { root, update, remove: children.remove };
  },
  folded(page, { open }) {
    const summary = element("summary"), inside = element("div"), children = childList(page, inside);
    const root = Object.assign(element("details", "se-folded", summary, inside), { open });
    const update = (node) => {
      setText(summary, node.title);
      children.update(node.children);
      root.open ||= node.children.some((child) => child.error);
    };
    return { root, update, remove: children.remove };
  },
  text() {
    const root = element("div");
    const update = (node) => {
      setAttributes(root, { class: classes(node.style) });
      setText(root, node.text);
    };
    return { root, update };
  },
  tips(page) {
    const update = ({ labels, arrays }) => {
      const columns = arrays.map(([name, where]) => [name, page.array(where)]);
      page.siteLines = (i) => [labels[i] ?? `row ${i + 1}`, ...columns.map(([name, values]) => `${name}: ${short(values[i], 4)}`)];
    };
    return { root: Object.assign(element("div"), { hidden: true }), update };
  },
  plot: plotElement,
  select: selectElement,
  checkbox: checkboxElement,
  checklist: checklistElement,
  entry: entryElement,
  slider: sliderElement,
  menu: menuElement,
  button: buttonElement,
  table: tableElement,
  upload: uploadElement,
};

function download(name, bytes) {
  const href = URL.createObjectURL(new Blob([bytes]));
  Object.assign(element("a"), { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}

export function render({ model, el }) {
  const content = element("div"), banner = element("div", "se-error se-banner");
  const tip = Object.assign(element("div", "se-tip"), { hidden: true });
  const doing = element("span"), cancel = element("button", "se-button se-small", "Cancel");
  const busy = Object.assign(element("div", "se-busy", element("progress"), doing, cancel), { hidden: true });
  const root = element("div", "se-root", banner, content, busy, tip);
  setAttributes(banner, { role: "alert" });
  setAttributes(busy, { role: "status" });
  const life = new AbortController();
  let arrays, ahead = [], sent = 0, timer = null, overdue = false;

  const page = {
    view: Math.random().toString(36).slice(2),
    lifetime: { signal: life.signal },
    answered: 0,
    toDraw: [],
    siteLines: (i) => [`row ${i + 1}`],
    array: ([start, length]) => new Float64Array(arrays, start, length),
    send(path, value, buffers) {
      sent = Math.max(sent, page.answered) + 1;
      root.dataset.sent = sent;
      model.send({ event: sent, view: page.view, path, value }, undefined, buffers);
      timer ??= setTimeout(() => showBusy((overdue = true)), BUSY_AFTER);
      queueMicrotask(() => showAhead(path, value)); // once the control has noted this edit
      return sent;
    },
    answer: (event) =>
      new Promise((resolve) => {
        const check = () => (page.answered >= event ? resolve() : root.addEventListener("se-frame", check, { once: true }));
        check();
      }),
    tip(event, lines) {
      tip.hidden = !lines;
      if (!lines) return;
      tip.textContent = lines.join("\n");
      const frame = root.getBoundingClientRect(), x = event.clientX - frame.left;
      tip.style.left = `${x + tip.offsetWidth + 20 > frame.width ? x - tip.offsetWidth - 12 : x + 14}px`;
      tip.style.top = `${event.clientY - frame.top + 12}px`;
    },
  };
  const top = childList(page, content);

  function showBusy() {
    setText(doing, model.get("_status") || "Working");
    busy.hidden = !overdue && !model.get("_status");
  }

  function show(json, { buffer, byteOffset, byteLength }) {
    const { tree, errors, answered = page.answered } = JSON.parse(json);
    // Copied, because a typed array has to start on a multiple of eight bytes.
    arrays = buffer.slice(byteOffset, byteOffset + byteLength);
    page.answered = answered;
    top.update([tree]);
    setText(banner, errors.join(" "));
    // Last, because setting a canvas's font makes the browser settle all changes to the page.
    for (const draw of page.toDraw.splice(0)) draw();
  }

  const announce = (settled) => root.dispatchEvent(new CustomEvent("se-frame", { bubbles: true, detail: { settled } }));

  function showFrame() {
    const frame = model.get("_frame");
    if (!frame.json) return;
    show(frame.json, frame.arrays);
    ahead = ahead.filter(({ after }) => after === page.answered);
    if (page.answered >= sent) {
      clearTimeout(timer);
      [timer, overdue] = [null, false];
    }
    showBusy();
    root.dataset.answered = page.answered;
    announce(page.answered >= sent);
  }

  // Python prepares the page for a slider's next steps. It holds only if nothing else came between.
  function showAhead(path, value) {
    const ready = ahead.find((one) => one.after === sent - 1 && one.value === value && path.endsWith(`/${one.key}`));
    if (!ready) return;
    show(ready.json, ready.arrays);
    announce(true);
  }

  function onMessage(message, buffers) {
    if (message.ahead) {
      const [after, key, value] = message.ahead;
      ahead.push({ after, key, value, json: message.json, arrays: buffers[0] });
    } else if (message.view === page.view) download(message.download, buffers[0]);
  }

  cancel.addEventListener("click", () => model.send({ cancel: true }));
  // JupyterLab would take the arrow keys and letters as notebook commands. It looks for this
  // mark on the focused element itself.
  root.addEventListener("focusin", ({ target }) => (target.dataset.lmSuppressShortcuts = "true"));
  model.on("change:_frame", showFrame);
  model.on("change:_status", showBusy);
  model.on("msg:custom", onMessage);
  el.append(root);
  showFrame();
  model.send({ hello: true });
  return () => {
    life.abort();
    top.remove();
  };
}
