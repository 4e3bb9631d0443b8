// A plot: its axes, legend and colour bar around the marks, with hover and click.

import { FONT, INK, RIM, SOFT } from "./colours.js";
import { classes, element, setAttributes, short } from "./dom.js";
import { drawLayer, markAt } from "./marks.js";

const TITLE_HEIGHT = 18;

function ticksOf(axis, most) {
  if (axis.ticks) return axis.ticks;
  const low = Math.min(axis.low, axis.high), high = Math.max(axis.low, axis.high);
  const rough = (high - low) / Math.max(most, 2), decade = 10 ** Math.floor(Math.log10(rough));
  const step = Math.max([1, 2, 5, 10].find((m) => m * decade >= rough) * decade, axis.whole ? 1 : 0);
  const ticks = [];
  for (let i = Math.ceil(low / step); i * step <= high && ticks.length < 30; i++) {
    ticks.push([i * step, short(i * step, 10)]);
  }
  return ticks;
}

function useFont(ctx, font) {
  if (ctx.fontInUse !== font) ctx.font = ctx.fontInUse = font;
}

const widths = new Map();
function textWidth(ctx, text) {
  if (widths.size > 2000) widths.clear();
  if (!widths.has(text)) widths.set(text, ctx.measureText(text).width);
  return widths.get(text);
}

// Where the data go: what the axes and the colour bar leave, shrunk to a map's own shape.
function viewOf(ctx, { plot, bare, bar }, width, height, density) {
  const top = TITLE_HEIGHT + 2, bottom = bare ? 3 : 30;
  let h = height - top - bottom;
  const yTicks = bare ? [] : ticksOf(plot.y, h / 26).filter((_, i, all) => all.length * 11 < h + 22);
  const labelWidth = Math.max(0, ...yTicks.map(([, text]) => textWidth(ctx, text)));
  let left = bare ? 4 : Math.min(labelWidth, 0.4 * width) + (plot.y.label ? 24 : 10);
  const labels = plot.layers.filter((layer) => layer.label).map((layer) => textWidth(ctx, layer.label));
  let w = width - left - (labels.length > 3 ? Math.max(...labels) + 26 : bare ? 4 : 8); // a long legend stands beside
  const shape = Math.abs((plot.x.high - plot.x.low) / (plot.y.high - plot.y.low)) / plot.aspect;
  // The colour bar goes wherever it costs the map less.
  const barBelow = bare && plot.aspect && Math.min(w, (h - 22) * shape) > Math.min(w - 42, h * shape);
  if (plot.scale && bar) [w, h] = barBelow ? [w, h - 22] : [w - 42, h];
  let y0 = top;
  if (plot.aspect) {
    const fitted = Math.min(w, h * shape);
    [left, y0] = [left + (w - fitted) / 2, top + (bar ? 0 : (h - fitted / shape) / 2)];
    [w, h] = [fitted, fitted / shape];
  }
  const kx = w / (plot.x.high - plot.x.low), ky = h / (plot.y.high - plot.y.low);
  return {
    left, top: y0, width: w, height: h, density, yTicks, labelWidth, barBelow,
    x: (value) => left + (value - plot.x.low) * kx,
    y: (value) => y0 + h - (value - plot.y.low) * ky,
  };
}

function drawAxes(ctx, plot, view) {
  const { left, top, width, height } = view, bottom = top + height;
  ctx.fillStyle = RIM;
  ctx.fillRect(left - 1, top, 1, height + 1);
  ctx.fillRect(left, bottom, width, 1);
  ctx.fillStyle = SOFT;
  ctx.textAlign = "center";
  for (const [at, text] of ticksOf(plot.x, width / (Math.abs(plot.x.high) > 1e4 ? 75 : 42))) {
    ctx.fillRect(view.x(at) - 0.5, bottom, 1, 3);
    ctx.fillText(text, view.x(at), bottom + 10);
  }
  ctx.fillText(plot.x.label, left + width / 2, bottom + 23);
  ctx.textAlign = "right";
  for (const [at, text] of view.yTicks) {
    ctx.fillRect(left - 3, view.y(at) - 0.5, 3, 1);
    ctx.fillText(text, left - 5, view.y(at), left - 8);
  }
  ctx.save();
  ctx.translate(Math.max(left - view.labelWidth - 16, 7), top + height / 2);
  ctx.rotate(-Math.PI / 2);
  ctx.textAlign = "center";
  ctx.fillText(plot.y.label, 0, 0);
  ctx.restore();
}

function drawColourBar(ctx, scale, { left, top, width, height, barBelow }) {
  const length = Math.min(barBelow ? width - 72 : height, 110);
  const x = barBelow ? left + (width - length) / 2 : left + width + 5;
  const y = barBelow ? top + height + 9 : top + (height - length) / 2;
  const gradient = ctx.createLinearGradient(...(barBelow ? [x, 0, x + length, 0] : [0, y + length, 0, y]));
  scale.colours.forEach((colour, i, all) => gradient.addColorStop(i / (all.length - 1), colour));
  ctx.fillStyle = gradient;
  ctx.fillRect(x, y, ...(barBelow ? [length, 6] : [6, length]));
  ctx.fillStyle = SOFT;
  ctx.textAlign = "left";
  ctx.fillText(short(scale.high), ...(barBelow ? [x + length + 4, y + 3] : [x + 9, y + 5]), 33);
  if (barBelow) ctx.textAlign = "right";
  ctx.fillText(short(scale.low), ...(barBelow ? [x - 4, y + 3] : [x + 9, y + length - 4]), 33);
}

// In the title's row where there is room, else listed in the top right corner.
function drawLegend(ctx, plot, view, width, titleEnd) {
  const entries = plot.layers.filter((layer) => layer.label);
  const sizes = entries.map((layer) => textWidth(ctx, layer.label) + 22);
  const inRow = sizes.reduce((sum, size) => sum + size, 0) < width - titleEnd - 4;
  let x = width - (inRow ? sizes.reduce((sum, size) => sum + size, 0) : Math.max(...sizes));
  let y = inRow ? 10 : view.top + 6;
  ctx.textAlign = "left";
  entries.forEach((layer, i) => {
    const thickness = ["line", "segments"].includes(layer.mark) ? 2 : 8;
    ctx.fillStyle = layer.colour;
    if (layer.mark === "points") {
      ctx.beginPath();
      ctx.arc(x + 7, y, 3, 0, 2 * Math.PI);
      ctx.fill();
    } else ctx.fillRect(x, y - thickness / 2, 11, thickness);
    ctx.fillStyle = "#fff";
    if (layer.dashed) ctx.fillRect(x + 4, y - 2, 3, 4);
    ctx.fillStyle = SOFT;
    ctx.fillText(layer.label, x + 14, y);
    if (inRow) x += sizes[i];
    else y += 13;
  });
}

function drawPlot(ctx, node, width, height, density) {
  const { plot } = node;
  ctx.setTransform(density, 0, 0, density, 0, 0);
  ctx.fillStyle = "#fff";
  ctx.fillRect(0, 0, width + 1, height + 1);
  ctx.textBaseline = "middle";
  ctx.textAlign = "left";
  ctx.fillStyle = INK;
  useFont(ctx, `600 12px ${FONT}`);
  ctx.fillText(plot.title, 4, 10, width - (node.marked ? 24 : 8));
  const titleEnd = plot.layers.some((layer) => layer.label) ? ctx.measureText(plot.title).width + 8 : 0;
  if (!node.bare || node.bar) useFont(ctx, `11px ${FONT}`);
  const view = viewOf(ctx, node, width, height, density);
  ctx.save();
  ctx.beginPath();
  ctx.rect(view.left - 6, view.top - 6, view.width + 12, view.height + 12);
  ctx.clip();
  for (const layer of plot.layers) drawLayer(ctx, layer, view, plot.scale);
  ctx.restore();
  if (!node.bare) drawAxes(ctx, plot, view);
  if (plot.scale && node.bar) drawColourBar(ctx, plot.scale, view);
  if (titleEnd) drawLegend(ctx, plot, view, width, titleEnd);
  return view;
}

export function plotElement(page) {
  const canvas = element("canvas"), root = element("div", "se-plot", canvas);
  const ctx = canvas.getContext("2d", { alpha: false });
  let node, view, size, drawn;

  function draw() {
    if (!node || !size?.width || !size.height) return;
    const density = window.devicePixelRatio || 1;
    const [width, height] = [size.width, size.height].map((side) => Math.round(side * density));
    if (canvas.width !== width || canvas.height !== height) {
      Object.assign(canvas, { width, height });
      ctx.fontInUse = null; // resizing resets the context
    }
    canvas.style.visibility ||= "visible"; // until now it was black
    view = drawPlot(ctx, node, size.width, size.height, density);
  }

  function under(event) {
    for (const layer of view ? node.plot.layers : []) {
      const index = layer.items ? markAt(ctx, layer, view, event.offsetX, event.offsetY) : -1;
      if (index >= 0) return { layer, index, item: layer.data.item?.[index] ?? index };
    }
  }

  function describe({ layer, index, item }) {
    if (layer.items === "vector") return [`MEM${item}`, `Moran's I: ${short(layer.data.y2[index])}`];
    const here = layer.data.value && node.item != null ? [`this map: ${short(layer.data.value[index])}`] : [];
    return [...page.siteLines(item), ...here];
  }

  function pick(event) {
    const found = event.type === "click" && under(event);
    const item = node.item ?? (found?.layer?.items === "vector" ? found.item : null);
    if (node.picks && item != null) page.send(node.path, item);
  }

  canvas.addEventListener("pointermove", (event) => {
    const found = under(event);
    page.tip(event, found && describe(found));
  });
  canvas.addEventListener("pointerleave", () => page.tip());
  root.addEventListener("click", pick);
  root.addEventListener("keydown", (event) => {
    if (event.key !== "Enter" && event.key !== " ") return;
    event.preventDefault();
    pick(event);
  });
  const observer = new ResizeObserver(([entry]) => {
    size = entry.contentRect;
    draw();
  });
  observer.observe(root);

  function update(next) {
    node = next;
    const identity = `${node.plot.id} ${node.marked}`;
    for (const { data } of node.plot.layers) for (const name in data) data[name] = page.array(data[name]);
    if (identity === drawn) return;
    drawn = identity;
    const isButton = node.item != null;
    setAttributes(root, {
      class: classes("plot", node.picks ? "picks" : "", node.marked ? "marked" : ""),
      role: isButton ? "button" : "img",
      tabindex: isButton ? 0 : null,
      "aria-pressed": isButton ? node.marked : null,
      "aria-label": node.plot.title,
    });
    page.toDraw.push(draw);
  }
  return { root, update, remove: () => observer.disconnect() };
}
