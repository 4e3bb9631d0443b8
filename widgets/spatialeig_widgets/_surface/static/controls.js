// Native form controls. Text from Python is only ever set as text, never as markup.

import { classes, element, setAttributes, setText, whenChanged } from "./dom.js";
import { sendFiles } from "./uploading.js";

let lastId = 0;

// A label, a hint and a place for an error around an input. `show` puts Python's value into the
// input, but not while Python has yet to answer the user's latest edit: the thumb would jump back.
function field(page, kind, input, parts, show) {
  const id = `se-${page.view}-${++lastId}`;
  const label = element("label"), hint = element("div", "se-hint"), error = element("div", "se-error");
  const root = element("div", `se-field se-${kind}`, label, ...parts, hint, error);
  setAttributes(input, { id, "aria-describedby": `${id}-hint` });
  setAttributes(label, { for: id });
  setAttributes(hint, { id: `${id}-hint` });
  setAttributes(error, { role: "alert" });
  let node, edited = 0;
  return {
    root,
    send: (value, more) => (edited = page.send(node.path, value, more)),
    update(next) {
      node = next;
      setText(label, node.label);
      setText(hint, node.hint);
      setText(error, node.error);
      setAttributes(root, { title: node.hint });
      root.classList.toggle("se-muted", Boolean(node.muted));
      show(node, page.answered >= edited);
    },
  };
}

export function selectElement(page) {
  const input = element("select");
  const fill = whenChanged((options) => input.replaceChildren(...options.map((text) => new Option(text))));
  const self = field(page, "select", input, [input], (node, settled) => {
    fill(node.options);
    if (settled && input.selectedIndex !== node.value) input.selectedIndex = node.value;
  });
  input.addEventListener("change", () => self.send(input.selectedIndex));
  return self;
}

export function checkboxElement(page) {
  const input = Object.assign(element("input"), { type: "checkbox" });
  const self = field(page, "checkbox", input, [input], (node, settled) => {
    if (settled) input.checked = node.value;
  });
  input.addEventListener("change", () => self.send(input.checked));
  return self;
}

export function entryElement(page) {
  const input = element("input", "se-number");
  const self = field(page, "entry", input, [input], (node, settled) => {
    if (settled && document.activeElement !== input && !node.error) input.value = node.value;
  });
  input.addEventListener("change", () => self.send(input.value));
  return self;
}

export function sliderElement(page) {
  const input = Object.assign(element("input"), { type: "range", min: 0 });
  const typed = Object.assign(element("input", "se-number"), { inputMode: "decimal" });
  const mark = element("span", "se-mark"), strip = element("div", "se-strip");
  let steps = [], node;
  // Each step has a stripe: "+" for clean residuals, "-" for not clean, and " " for not swept.
  const paintStrip = whenChanged((verdicts) => {
    const edge = (step) => `${(100 * (step - 0.5)) / (verdicts.length - 1)}%`;
    const stripes = (kind, colour) => [...verdicts].map((one, i) => `${one === kind ? colour : "transparent"} ${edge(i)} ${edge(i + 1)}`);
    const gradients = [stripes("+", "var(--clean)"), stripes("-", "var(--unclean)")].map((all) => `linear-gradient(90deg, ${all})`);
    strip.style.backgroundImage = verdicts ? gradients.join() : "";
    setAttributes(strip, { "data-verdicts": verdicts });
  });
  const nearest = (value) =>
    steps.reduce((best, step, i) => (Math.abs(step - value) < Math.abs(steps[best] - value) ? i : best), 0);
  const display = (value) => {
    // As `setting` in format.py: typed in again, these digits give the same result.
    const digits = String(Number(value.toPrecision(8))).replace("-", "−");
    if (typed.value !== digits) typed.value = digits;
    typed.style.minWidth = `${digits.length + 1.5}ch`;
    setAttributes(input, { "aria-valuetext": typed.value });
  };
  const self = field(page, "slider", input, [typed, element("div", "se-track", input, strip, mark)], (next, answered) => {
    const settled = answered && !page.sliding();
    [node, steps] = [next, next.steps];
    setAttributes(strip, { hidden: node.strip == null ? "" : null });
    paintStrip(node.strip ?? "");
    typed.readOnly = page.offline;
    setAttributes(input, { max: steps.length - 1 });
    setAttributes(typed, { "aria-label": `${node.label}, typed` });
    setAttributes(mark, { hidden: node.mark ? null : "" });
    mark.parentElement.classList.toggle("se-with-mark", Boolean(node.mark));
    if (node.mark) {
      const share = nearest(node.mark[0]) / Math.max(steps.length - 1, 1);
      mark.style.setProperty("--at", share);
      mark.classList.toggle("se-left", share > 0.55);
      setText(mark, node.mark[1]);
    }
    if (!settled) return;
    if (+input.value !== nearest(node.value)) input.value = nearest(node.value);
    if (document.activeElement !== typed) display(node.value);
  });
  input.addEventListener("input", () => {
    display(steps[input.value]);
    page.slide(node, steps[input.value]);
  });
  typed.addEventListener("change", () => {
    const value = Number(typed.value.replace("−", "-").replace(",", ".").trim() || NaN);
    if (Number.isFinite(value)) self.send(value);
    else display(steps[input.value]);
  });
  return self;
}

export function uploadElement(page) {
  const input = Object.assign(element("input"), { type: "file", multiple: true });
  const bar = Object.assign(element("progress"), { hidden: true }), refusal = element("div", "se-error");
  let node;
  const self = field(page, "upload", input, [input, bar, refusal], (next) => (node = next));

  async function upload(files) {
    const total = files.reduce((sum, file) => sum + file.size, 0), megabytes = (size) => Math.ceil(size / 1e6);
    setText(refusal, total > node.limit ? `That is ${megabytes(total)} MB; the limit is ${megabytes(node.limit)} MB.` : "");
    if (total > node.limit) return;
    Object.assign(bar, { hidden: false, max: total || 1, value: 0 });
    try {
      await sendFiles(files, async (about, [piece]) => {
        await page.answer(self.send(about, [piece]));
        bar.value += piece.byteLength;
        return !node.error;
      });
    } catch {
      setText(refusal, "The browser could not read that. Pick files, not folders.");
    } finally {
      bar.hidden = true;
      input.value = "";
    }
  }

  input.addEventListener("change", () => upload([...input.files]));
  self.root.addEventListener("dragover", (event) => event.preventDefault());
  self.root.addEventListener("drop", (event) => {
    event.preventDefault();
    upload([...event.dataTransfer.files]);
  });
  return self;
}

// A <details> that closes on Escape and on a click elsewhere.
function popup(page, className, ...content) {
  const summary = element("summary"), root = element("details", className, summary, ...content);
  root.addEventListener("keydown", (event) => {
    if (event.key !== "Escape") return;
    root.open = false;
    summary.focus();
  });
  root.addEventListener("toggle", () => {  // a list at the end of the bar must not leave the page
    const sheet = root.querySelector(".se-sheet"), frame = root.closest(".se-root");
    if (!sheet || !frame) return;
    sheet.style.translate = "";
    const beyond = sheet.getBoundingClientRect().right - frame.getBoundingClientRect().right;
    if (root.open && beyond > 0) sheet.style.translate = `${-beyond - 8}px`;
    if (root.open && root.closest(".se-side")) sheet.scrollIntoView({ block: "nearest" });
  });
  document.addEventListener("pointerdown", (event) => (root.open &&= root.contains(event.target)), page.lifetime);
  return { root, summary };
}

export function checklistElement(page, { inline }) {
  const list = element("div", "se-options");
  const search = Object.assign(element("input"), { type: "search", placeholder: "Find" });
  const [all, none] = ["All", "None"].map((text) => element("button", "se-button se-small", text));
  const tools = element("div", "se-line", search, all, none);
  const drop = inline ? null : popup(page, "se-popup", element("div", "se-sheet", tools, list));
  let boxes = [];
  const fill = whenChanged((options) => {
    boxes = options.map(() => Object.assign(element("input"), { type: "checkbox" }));
    list.replaceChildren(...options.map((text, i) => element("label", "", boxes[i], text)));
    tools.hidden = options.length < 8;
  });
  const self = field(page, "checklist", drop?.summary ?? list, [drop?.root ?? list], (node, settled) => {
    fill(node.options);
    const ticked = new Set(node.value), names = node.value.map((i) => node.options[i]);
    if (settled) boxes.forEach((box, i) => (box.checked = ticked.has(i)));
    if (drop) setText(drop.summary, names.length > 3 ? `${names.length} columns` : names.join(", ") || "none");
    setAttributes(drop?.summary ?? list, { "aria-label": node.label });
  });
  const send = () => self.send(boxes.flatMap((box, i) => (box.checked ? [i] : [])));
  list.addEventListener("change", send);
  search.addEventListener("input", () => {
    for (const row of list.children) row.hidden = !row.textContent.toLowerCase().includes(search.value.toLowerCase());
  });
  for (const button of [all, none]) {
    button.addEventListener("click", () => {
      for (const box of boxes) if (!box.parentElement.hidden) box.checked = button === all;
      send();
    });
  }
  return self;
}

export function menuElement(page) {
  const sheet = element("div", "se-sheet"), { root, summary } = popup(page, "se-popup se-menu", sheet);
  let path;
  const entry = (text) =>
    Object.assign(element("button", "", text), {
      async onclick() {
        root.open = false;
        summary.focus();
        page.send(path, text);
      },
    });
  const fill = whenChanged((options) => sheet.replaceChildren(...options.map(entry)));
  return {
    root,
    update(node) {
      path = node.path;
      setText(summary, node.label);
      fill(node.options);
    },
  };
}

export function buttonElement(page) {
  const root = element("button");
  const update = whenChanged((node) => {
    root.className = classes("button", node.style);
    root.onclick = () => (node.local ? page[node.local](root) : page.send(node.path, null));
    root.disabled = Boolean(node.disabled);
    setAttributes(root, { "data-code": node.code });
    setText(root, node.label);
    setAttributes(root, { "aria-pressed": node.pressed, "aria-label": node.name, title: node.name });
  });
  return { root, update };
}
