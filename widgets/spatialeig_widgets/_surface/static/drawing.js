// Drawing a plot: its axes, legend, colour bar and scale bar around the marks.

import { FONT, onPaper, RIM } from "./colours.js";
import { short } from "./dom.js";
import { drawLayer } from "./marks.js";

const TITLE_HEIGHT = 18;

function roundStep(rough) {
  const decade = 10 ** Math.floor(Math.log10(rough));
  return [1, 2, 5, 10].find((multiple) => multiple * decade >= rough) * decade;
}

function ticksOf(axis, most) {
  const low = Math.min(axis.low, axis.high), high = Math.max(axis.low, axis.high);
  if (axis.ticks) return axis.ticks.filter(([at]) => at >= low && at <= high);
  const step = Math.max(roundStep((high - low) / Math.max(most, 2)), axis.whole ? 1 : 0), ticks = [];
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

// The share of an axis that is on show, as near to `middle` as its ends allow.
function partOf(axis, share, middle) {
  if (share >= 1) return axis;
  const span = axis.high - axis.low;
  const start = Math.min(Math.max((middle - axis.low) / span - share / 2, 0), 1 - share);
  return { ...axis, low: axis.low + start * span, high: axis.low + (start + share) * span };
}

function tipTicks(axis, height) {
  const ticks = ticksOf(axis, height / 30);
  return ticks.length * 11 < height + 22 ? ticks : [];
}

// Where the data go: what the axes and the colour bar leave, shrunk to a map's own shape.
function viewOf(ctx, { plot, bare, bar }, { width, height, density, zoom, theme }) {
  const top = TITLE_HEIGHT + 2;
  let h = height - top - (bare ? 3 : 30);
  const roughly = zoom ? partOf(plot.y, 1 / zoom.y, zoom.middle[1]) : plot.y;
  const labelWidth = bare ? 0 : Math.min(Math.max(0, ...tipTicks(roughly, h).map(([, text]) => textWidth(ctx, text))), 0.4 * width);
  let left = bare ? 4 : labelWidth + (plot.y.label ? 24 : 10);
  const labels = plot.layers.filter((layer) => layer.label).map((layer) => textWidth(ctx, layer.label));
  let w = width - left - (labels.length > 3 ? Math.max(...labels) + 26 : bare ? 4 : 8); // a long legend stands beside
  const shape = Math.abs((plot.x.high - plot.x.low) / (plot.y.high - plot.y.low)) / plot.aspect;
  // The colour bar goes wherever it costs the map less.
  const barBelow = bare && plot.aspect && Math.min(w, (h - 22) * shape) > Math.min(w - 48, h * shape);
  if (plot.scale && bar) [w, h] = barBelow ? [w, h - 22] : [w - 48, h];
  const fitted = plot.aspect ? Math.min(w, h * shape) : w;
  const whole = [fitted * (zoom?.x ?? 1), (plot.aspect ? fitted / shape : h) * (zoom?.y ?? 1)];
  const [across, down] = [Math.min(w, whole[0]), Math.min(h, whole[1])];
  const y0 = top + (bar && !zoom ? 0 : (h - down) / 2);
  left += (w - across) / 2;
  const xAxis = zoom ? partOf(plot.x, across / whole[0], zoom.middle[0]) : plot.x;
  const yAxis = zoom ? partOf(plot.y, down / whole[1], zoom.middle[1]) : plot.y;
  const kx = across / (xAxis.high - xAxis.low), ky = down / (yAxis.high - yAxis.low);
  return {
    left, top: y0, width: across, height: down, area: whole[0] * whole[1],
    density, theme, xAxis, yAxis, labelWidth, barBelow, margin: zoom ? 0 : 8,
    x: (value) => left + (value - xAxis.low) * kx,
    y: (value) => y0 + down - (value - yAxis.low) * ky,
    place: ([x, y]) => [xAxis.low + (x - left) / kx, yAxis.low + (y0 + down - y) / ky],
  };
}

export function clipTo(ctx, { left, top, width, height, margin }) {
  ctx.beginPath();
  ctx.rect(left - margin, top - margin / 2, width + 2 * margin, height + 1.5 * margin);
  ctx.clip();
}

function drawAxes(ctx, view, size) {
  const { left, top, width, height, xAxis, yAxis } = view, bottom = top + height;
  ctx.fillStyle = RIM;
  ctx.fillRect(left - 1, top, 1, height + 1);
  ctx.fillRect(left, bottom, width, 1);
  ctx.fillStyle = view.theme.soft;
  ctx.textAlign = "center";
  // Texts are moved inwards rather than cut off.
  const inside = (at, length, room) => Math.min(Math.max(at, length / 2 + 1), room - length / 2 - 1);
  const ticks = ticksOf(xAxis, width / (Math.max(Math.abs(xAxis.low), Math.abs(xAxis.high)) > 1e4 ? 75 : 48));
  const slot = xAxis.ticks ? Math.max(width / ticks.length - 3, 20) : 200;
  for (const [at, text] of ticks) {
    ctx.fillRect(view.x(at) - 0.5, bottom, 1, 3);
    ctx.fillText(text, inside(view.x(at), Math.min(textWidth(ctx, text), slot), size.width), bottom + 10, slot);
  }
  const named = (axis, room) => Math.min(textWidth(ctx, axis.label), room - 2);
  ctx.fillText(xAxis.label, inside(left + width / 2, named(xAxis, size.width), size.width), bottom + 23, size.width - 2);
  ctx.textAlign = "right";
  for (const [at, text] of tipTicks(yAxis, height)) {
    ctx.fillRect(left - 3, view.y(at) - 0.5, 3, 1);
    ctx.fillText(text, left - 5, view.y(at), Math.min(view.labelWidth + 2, left - 6));
  }
  const room = size.height - TITLE_HEIGHT;
  ctx.save();
  ctx.translate(Math.max(left - view.labelWidth - 16, 7), TITLE_HEIGHT + inside(top - TITLE_HEIGHT + height / 2, named(yAxis, room), room));
  ctx.rotate(-Math.PI / 2);
  ctx.textAlign = "center";
  ctx.fillText(yAxis.label, 0, 0, room - 2);
  ctx.restore();
}

function drawColourBar(ctx, scale, { left, top, width, height, barBelow, theme }) {
  const length = Math.max(Math.min(barBelow ? width - 84 : height, 110 + (barBelow ? width : height) / 10), 20);
  const x = barBelow ? left + (width - length) / 2 : left + width + 7;
  const y = barBelow ? top + height + 11 : top + (height - length) / 2;
  const gradient = ctx.createLinearGradient(...(barBelow ? [x, 0, x + length, 0] : [0, y + length, 0, y]));
  scale.colours.forEach((colour, i, all) => gradient.addColorStop(i / (all.length - 1), colour));
  ctx.fillStyle = gradient;
  ctx.fillRect(x, y, ...(barBelow ? [length, 6] : [6, length]));
  // A scale may stop short of the extreme values.
  const low = (scale.exceeded[0] ? "≤" : "") + short(scale.low), high = (scale.exceeded[1] ? "≥" : "") + short(scale.high);
  ctx.fillStyle = theme.soft;
  ctx.textAlign = "left";
  ctx.fillText(high, ...(barBelow ? [x + length + 4, y + 3] : [x + 9, y + 5]), 36);
  if (barBelow) ctx.textAlign = "right";
  ctx.fillText(low, ...(barBelow ? [x - 4, y + 3] : [x + 9, y + length - 4]), 36);
}

function drawScaleBar(ctx, [length, unit], view) {
  const perPixel = (length * Math.abs(view.xAxis.high - view.xAxis.low)) / view.width;
  const distance = roundStep(perPixel * Math.min(view.width / 9, 70)), text = `${short(distance, 6)} ${unit}`;
  const x = view.left + 4, y = view.top + view.height - 5;
  Object.assign(ctx, { fillStyle: view.theme.paper, globalAlpha: 0.75, textAlign: "left" });
  ctx.fillRect(x - 3, y - 13, Math.max(distance / perPixel, textWidth(ctx, text)) + 6, 17);
  Object.assign(ctx, { fillStyle: view.theme.ink, globalAlpha: 1 });
  ctx.fillRect(x, y, distance / perPixel, 1.5);
  ctx.fillText(text, x, y - 6);
}

// In the title's row where there is room, else listed in the top right corner.
function drawLegend(ctx, plot, view, width, titleEnd) {
  const entries = plot.layers.filter((layer) => layer.label), { theme } = view;
  const sizes = entries.map((layer) => textWidth(ctx, layer.label) + 22);
  const inRow = sizes.reduce((sum, size) => sum + size, 0) < width - titleEnd - 4;
  let x = width - (inRow ? sizes.reduce((sum, size) => sum + size, 0) : Math.max(...sizes));
  let y = inRow ? 10 : view.top + 6;
  ctx.textAlign = "left";
  entries.forEach((layer, i) => {
    const thickness = ["line", "segments"].includes(layer.mark) ? 2 : 8;
    ctx.fillStyle = ctx.strokeStyle = onPaper(layer.colour, theme);
    ctx.globalAlpha = layer.mark === "points" || thickness === 2 ? 1 : layer.opacity;
    if (layer.mark === "points") {
      ctx.beginPath();
      ctx.arc(x + 7, y, 3, 0, 2 * Math.PI);
      ctx.lineWidth = 1.2;
      ctx[layer.hollow ? "stroke" : "fill"]();
    } else ctx.fillRect(x, y - thickness / 2, 11, thickness);
    Object.assign(ctx, { fillStyle: theme.paper, globalAlpha: 1 });
    if (layer.dashed) ctx.fillRect(x + 4, y - 2, 3, 4);
    ctx.fillStyle = theme.soft;
    ctx.fillText(layer.label, x + 14, y);
    if (inRow) x += sizes[i];
    else y += 13;
  });
}

// `size` has the width and height, the device pixels to each of their units, the zoom and the theme.
export function drawPlot(ctx, node, size) {
  const { plot } = node, { width, height, density, theme } = size;
  ctx.setTransform(density, 0, 0, density, 0, 0);
  ctx.fillStyle = theme.paper;
  ctx.fillRect(0, 0, width + 1, height + 1);
  ctx.textBaseline = "middle";
  ctx.textAlign = "left";
  ctx.fillStyle = theme.ink;
  useFont(ctx, `600 12px ${FONT}`);
  ctx.fillText(plot.title, 4, 10, width - (node.marked ? 24 : 8));
  const titleEnd = plot.layers.some((layer) => layer.label) ? ctx.measureText(plot.title).width + 8 : 0;
  if (!node.bare || node.bar) useFont(ctx, `11px ${FONT}`);
  const view = viewOf(ctx, node, size);
  // Axes in a unit of length need no scale bar. It lies under dots, so that it hides no site.
  const hasScaleBar = plot.x_unit && (node.bare || plot.x_unit[0] !== 1) && node.bar && view.width > 130 && view.height > 100;
  const isFilled = plot.layers.some((layer) => layer.mark === "image" || layer.mark === "polygons");
  if (hasScaleBar && !isFilled) drawScaleBar(ctx, plot.x_unit, view);
  ctx.save();
  clipTo(ctx, view);
  for (const layer of plot.layers) drawLayer(ctx, layer, view, plot.scale);
  ctx.restore();
  if (!node.bare) drawAxes(ctx, view, size);
  if (plot.scale && node.bar) drawColourBar(ctx, plot.scale, view);
  if (hasScaleBar && isFilled) drawScaleBar(ctx, plot.x_unit, view);
  if (titleEnd) drawLegend(ctx, plot, view, width, titleEnd);
  return view;
}
