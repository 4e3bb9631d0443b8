// A plot on the page: its canvas, the lights above it, and its buttons.

import { currentTheme } from "./colours.js";
import { classes, download, element, setAttributes, setText, short } from "./dom.js";
import { drawPlot } from "./drawing.js";
import { followKeys, followPointer } from "./gestures.js";
import { drawLabels, drawLights, itemAt, itemsOf, pixelOf } from "./items.js";
import { announce, hoverOver } from "./shared.js";
import { zoomAxes, zoomBy, zoomOf } from "./zoom.js";

// Key, label, meaning, and when it is offered. Only an enlarged plot has room for them all.
const BUTTONS = [
  ["b", "Box", "Drag a box around sites; Shift adds to them", "sites"],
  ["o", "Lasso", "Draw a line around sites; or hold Alt", "sites"],
  ["p", "Pan", "Drag the map; or use the middle button, or Alt and the arrow keys", "map"],
  ["+", "+", "Zoom in", "map"],
  ["-", "−", "Zoom out", "map"],
  ["0", "Whole map", "Show the whole map", "zoomed"],
  ["l", "Labels", "Label the sites", "sites"],
  ["s", "SVG", "Download this plot as SVG", "online"],
  ["d", "↓", "Download this plot", "always"],
  ["e", "⤢", "Enlarge", "always"],
];
const DRAGS = { b: "box", o: "lasso", p: "pan" };

function fit(canvas, { width, height, density }) {
  const sides = { width: Math.round(width * density), height: Math.round(height * density) };
  const changed = canvas.width !== sides.width || canvas.height !== sides.height;
  if (changed) Object.assign(canvas, sides);
  return changed;
}

// An enlarged plot leaves the controls and the verdict in view, where there is room for them.
function cover(frame) {
  const page = frame.closest(".se-root"), edge = (name) => page.querySelector(name)?.getBoundingClientRect();
  const main = edge(".se-main"), left = main?.width > 600 ? main.left : 0;
  const heads = [".se-tabs", ".se-page > .se-bar", ".se-head"].map((name) => edge(name)?.bottom ?? 0);
  frame.style.inset = `${Math.max(0, ...heads.filter((bottom) => bottom < window.innerHeight / 3))}px 0 0 ${Math.max(left, 0)}px`;
}

export function plotElement(page) {
  const canvas = element("canvas"), caption = element("div", "se-caption");
  const frame = element("div", "se-frame", canvas, caption), root = element("div", "se-plot", frame);
  const ctx = canvas.getContext("2d", { alpha: false }), { shared } = page, life = new AbortController();
  let box, size, drawn, lights, bar, pointed, outline;

  const self = {
    enlarged: false,
    pointer(event) {
      const { left, top, width } = canvas.getBoundingClientRect();
      return [event.clientX - left, event.clientY - top].map((at) => (at * size.width) / width);
    },
    markAt: (pointer) => itemAt(ctx, self.node.plot, self.view, pointer),
    point(mark) {
      if (mark === pointed) return;
      pointed = mark;
      const { left, top, width } = canvas.getBoundingClientRect();
      const [x, y] = mark ? pixelOf(mark, self.view).map((at) => (at * width) / size.width) : [];
      page.tip(left + x, top + y, mark && describe(mark));
      hoverOver(page, mark?.kind === "site" && page.sites ? page.sites.rowOf(mark.item) : -1);
      light();
    },
    outline(corners) {
      outline = corners;
      light();
    },
  };

  function describe({ kind, item, value, layer, index }) {
    if (kind === "vector") return [`MEM${item}`, `Moran's I: ${short(layer.data.y2[index])}`];
    if (kind === "class") return [`about ${short(layer.data.x[index])} apart`, ...(self.node.picks && !page.offline ? ["Click to map these pairs"] : [])];
    const here = value != null && self.node.item != null ? [`this map: ${short(value)}`] : [];
    return [...(page.sites?.linesOf(item) ?? [`row ${item + 1}`]), ...here];
  }

  function draw() {
    if (!self.node || !box?.width || !box.height) return;
    const unit = page.unit * (self.enlarged && box.width > 600 ? 1.3 : 1), { plot } = self.node;
    const density = (window.devicePixelRatio || 1) * unit;
    size = { width: box.width / unit, height: box.height / unit, density, theme: currentTheme(), zoom: zoomOf(shared, plot) };
    if (fit(canvas, size)) ctx.fontInUse = null; // resizing resets the context
    canvas.style.visibility ||= "visible"; // until now it was black
    self.view = drawPlot(ctx, self.enlarged ? { ...self.node, bare: false, bar: self.node.bar || self.node.bare } : self.node, size);
    const roomy = self.enlarged || self.node.item == null || (plot.layers.find((layer) => layer.items) ?? plot.layers[0]).data.x.length <= 15;
    if (shared.labels && page.sites && roomy) drawLabels(ctx, plot, self.view, page.sites.labelOf);
    light();
    if (bar) showButtons();
  }

  // On a canvas of their own, so that pointing never draws a plot again.
  function light() {
    const lit = self.view && page.sites && self.hasSites && (shared.selected.size || shared.hover >= 0);
    if (!lit && !outline && !pointed) return lights?.remove();
    lights ??= element("canvas", "se-lights");
    if (!lights.parentElement) canvas.after(lights);
    const above = lights.getContext("2d"), sites = lit ? itemsOf(self.node.plot).filter((mark) => mark.kind === "site") : [];
    fit(lights, size);
    above.setTransform(size.density, 0, 0, size.density, 0, 0);
    above.clearRect(0, 0, size.width + 1, size.height + 1);
    const chosen = sites.filter((mark) => shared.selected.has(page.sites.rowOf(mark.item)));
    const hovered = sites.filter((mark) => page.sites.rowOf(mark.item) === shared.hover);
    drawLights(above, self.view, { chosen, pointed: hovered.length || !pointed ? hovered : [pointed], outline });
    setAttributes(lights, { "data-lit": new Set(chosen.map((mark) => mark.item)).size });
  }

  async function save(kind) {
    if (page.offline) return canvas.toBlob((picture) => download(`${self.node.plot.title}.png`, picture));
    await page.settled();
    const { xAxis, yAxis } = self.view;
    page.send("/save", [self.node.path, kind, xAxis.low, xAxis.high, yAxis.low, yAxis.high]);
  }

  const zoom = (step) => () => zoomAxes(self.node.plot) && zoomBy(shared, self.node.plot, self.view, step);
  const use = (tool) => () => announce(Object.assign(shared, { tool }), "look");
  const tools = {
    ...Object.fromEntries(Object.entries(DRAGS).map(([key, tool]) => [key, use(tool)])),
    "+": zoom(1.6), "=": zoom(1.6), "-": zoom(1 / 1.6), 0: zoom(0),
    l() {
      announce(Object.assign(shared, { labels: !shared.labels }), "look");
      page.send("/labels", shared.labels);
    },
    s: () => save("svg"),
    d: () => save("png"),
    e() {
      self.point();
      if (!self.enlarged) announce(shared, "enlarging");
      self.enlarged = !self.enlarged;
      frame.popover = self.enlarged ? "manual" : null; // the top layer escapes every notebook's clipping
      frame.style.inset = "";
      if (self.enlarged) {
        cover(frame);
        frame.showPopover();
      }
      showButtons();
      root.focus({ preventScroll: true });
    },
  };

  // Made when first needed: most plots are never pointed at.
  function showButtons() {
    bar ??= frame.appendChild(element("div", "se-tools", ...BUTTONS.map(([key]) => Object.assign(element("button"), { onclick: tools[key] }))));
    const { enlarged } = self;
    const offered = { always: true, zoomed: size?.zoom, online: enlarged && !page.offline, sites: enlarged && self.hasSites && page.sites, map: enlarged && zoomAxes(self.node.plot) };
    BUTTONS.forEach(([key, label, meaning, when], i) => {
      const [text, name] = enlarged && key === "e" ? ["Close", "Close"] : [enlarged && key === "d" ? "PNG" : label, meaning];
      const pressed = key in DRAGS ? shared.tool === DRAGS[key] : key === "l" ? shared.labels : null;
      bar.children[i].textContent = text;
      setAttributes(bar.children[i], {
        hidden: offered[when] ? null : "", tabindex: enlarged ? 0 : -1, "aria-pressed": pressed,
        title: `${name} (key ${key.toUpperCase()})`, "aria-label": text.length > 1 ? text : name,
      });
    });
  }

  followPointer(page, self, canvas);
  followKeys(page, self, root, tools);
  for (const event of ["pointerenter", "focus"]) root.addEventListener(event, showButtons);
  shared.addEventListener("lit", light, life);
  shared.addEventListener("look", draw, life);
  shared.addEventListener("enlarging", () => self.enlarged && tools.e(), life);
  window.addEventListener("resize", () => self.enlarged && cover(frame), life);
  const observer = new ResizeObserver(([entry]) => {
    box = entry.contentRect;
    draw();
  });
  observer.observe(canvas);

  function update(node) {
    const identity = `${node.plot.id} ${node.marked}`;
    if (identity === drawn) return Object.assign(self.node, node, { plot: self.node.plot });
    for (const { data } of node.plot.layers) for (const name in data) data[name] = page.array(data[name]);
    if (pointed) self.point();
    [drawn, self.node, self.hasSites] = [identity, node, node.plot.layers.some((layer) => layer.items === "site")];
    const isButton = node.item != null;
    setAttributes(root, {
      class: classes("plot", node.picks ? "picks" : "", node.marked ? "marked" : ""),
      role: isButton ? "button" : "figure",
      tabindex: 0,
      "aria-pressed": isButton ? node.marked : null,
      "aria-label": node.plot.title,
      "aria-description": node.plot.caption || null,
    });
    setText(caption, node.plot.caption);
    page.toDraw.add(draw);
  }

  function remove() {
    if (pointed) self.point();
    observer.disconnect();
    life.abort();
  }
  return { root, update, remove };
}
