// The marks that stand for something (sites, vectors, distance classes): finding them, and lighting them up.

import { FONT } from "./colours.js";
import { clipTo } from "./drawing.js";
import { radiusOf, traceRings } from "./marks.js";

const known = new WeakMap();

// A polygon's place is the middle of its longest ring.
function polygonMarks(layer) {
  const { x, y, end, owner } = layer.data, marks = new Map();
  end.forEach((stop, ring) => {
    const start = ring ? end[ring - 1] : 0, mark = marks.get(owner[ring]) ?? { index: owner[ring], ring, corners: 0 };
    const middle = (all) => all.subarray(start, stop - 1).reduce((sum, at) => sum + at, 0) / (stop - 1 - start);
    if (stop - start > mark.corners) Object.assign(mark, { corners: stop - start, x: middle(x), y: middle(y) });
    marks.set(owner[ring], mark);
  });
  return [...marks.values()];
}

function marksOf(layer) {
  const { x, y, x2 = x, y2 = y, item, value } = layer.data;
  const marks = layer.mark === "polygons" ? polygonMarks(layer) : Array.from(x, (_, i) => ({ index: i, x: (x[i] + x2[i]) / 2, y: (y[i] + y2[i]) / 2 }));
  return marks.map((mark) => Object.assign(mark, { layer, kind: layer.items, item: item?.[mark.index] ?? mark.index, value: value?.[mark.index] }));
}

export function itemsOf(plot) {
  if (!known.has(plot)) {
    const marks = plot.layers.filter((layer) => layer.items).flatMap(marksOf);
    known.set(plot, marks.filter((mark) => !Number.isNaN(mark.x + mark.y)));
  }
  return known.get(plot);
}

export const pixelOf = (mark, view) => [view.x(mark.x), view.y(mark.y)];

export function onShow([x, y], { left, top, width, height, margin }) {
  return x >= left - margin && x <= left + width + margin && y >= top - margin && y <= top + height + margin;
}

function trace(ctx, mark, view, grown = 0) {
  const { layer, index } = mark, { x, y, x2, y2 } = layer.data;
  if (layer.mark === "polygons") return traceRings(ctx, layer.data, view, mark.ring);
  ctx.beginPath();
  if (layer.mark === "points") ctx.arc(...pixelOf(mark, view), radiusOf(layer, view) + grown, 0, 2 * Math.PI);
  else ctx.rect(view.x(x[index]), view.y(y[index]), view.x(x2[index]) - view.x(x[index]), view.y(y2[index]) - view.y(y[index]));
}

function distanceTo(ctx, mark, view, [px, py]) {
  const { layer, index } = mark, { x, y, x2 = x, y2 = y } = layer.data;
  if (layer.mark === "polygons") {
    trace(ctx, mark, view);
    return ctx.isPointInPath(px * view.density, py * view.density, "evenodd") ? 0 : Infinity;
  }
  const outside = (at, one, other) => Math.max(Math.min(one, other) - at, at - Math.max(one, other), 0);
  const dx = outside(px, view.x(x[index]), view.x(x2[index]));
  // A vector or a class answers over its whole column: a fine vector's bar has hardly any height.
  if (mark.kind !== "site") return dx < 14 ? dx : Infinity;
  const distance = Math.hypot(dx, outside(py, view.y(y[index]), view.y(y2[index])));
  return distance < (layer.mark === "points" ? radiusOf(layer, view) + 4 : 0.5) ? distance : Infinity;
}

// Of marks that are equally near, the one drawn on top.
export function itemAt(ctx, plot, view, pointer) {
  let best, nearest = Number.MAX_VALUE;
  for (const mark of onShow(pointer, view) ? itemsOf(plot) : []) {
    const distance = distanceTo(ctx, mark, view, pointer);
    if (distance <= nearest) [best, nearest] = [mark, distance];
  }
  return best;
}

function encloses(corners, [x, y]) {
  let inside = false;
  corners.forEach(([ax, ay], i) => {
    const [bx, by] = corners.at(i - 1);
    if (ay > y !== by > y && x < ax + ((bx - ax) * (y - ay)) / (by - ay)) inside = !inside;
  });
  return inside;
}

export function sitesWithin(plot, view, corners) {
  const sites = itemsOf(plot).filter((mark) => mark.kind === "site");
  return sites.filter((mark) => onShow(pixelOf(mark, view), view) && encloses(corners, pixelOf(mark, view)));
}

// On a canvas above the plot: a veil with holes for the chosen marks, and rings around them.
export function drawLights(ctx, view, { chosen, pointed, outline }) {
  const { theme } = view;
  ctx.save();
  clipTo(ctx, view);
  if (chosen.length) {
    Object.assign(ctx, { fillStyle: theme.paper, globalAlpha: 0.55 }).fill();
    Object.assign(ctx, { globalAlpha: 1, strokeStyle: theme.lit, lineWidth: Math.min(0.4 + Math.sqrt(view.area / chosen.length) / 60, 1.8) });
    for (const stroke of [false, true]) {
      ctx.globalCompositeOperation = stroke ? "source-over" : "destination-out";
      for (const mark of chosen) {
        trace(ctx, mark, view, 1);
        if (stroke) ctx.stroke();
        else ctx.fill("evenodd");
      }
    }
  }
  for (const mark of pointed) {
    trace(ctx, mark, view, 2.5);
    for (const [strokeStyle, lineWidth] of [[theme.paper, 4], [theme.ink, 2]]) Object.assign(ctx, { strokeStyle, lineWidth }).stroke();
  }
  ctx.restore();
  if (!outline) return;
  ctx.beginPath();
  for (const corner of outline) ctx.lineTo(...corner);
  ctx.closePath();
  Object.assign(ctx, { fillStyle: `${theme.lit}22`, strokeStyle: theme.lit, lineWidth: 1 }).fill("evenodd");
  ctx.stroke();
}

// As many labels as fit without touching; zooming in shows more.
export function drawLabels(ctx, plot, view, labelOf) {
  const placed = [], done = new Set();
  ctx.save();
  Object.assign(ctx, { font: `10.5px ${FONT}`, textAlign: "left", lineWidth: 2.5, lineJoin: "round", strokeStyle: view.theme.paper, fillStyle: view.theme.ink });
  for (const mark of itemsOf(plot)) {
    const [x, y] = pixelOf(mark, view);
    if (mark.kind !== "site" || done.has(mark.item) || !onShow([x, y], view) || placed.length > 400) continue;
    const text = labelOf(mark.item), width = ctx.measureText(text).width;
    const gap = mark.layer.mark === "points" ? radiusOf(mark.layer, view) + 2 : -width / 2;
    const left = x + gap + width > view.left + view.width + view.margin ? x - gap - width : x + gap;
    if (placed.some(([from, to, row]) => Math.abs(row - y) < 11 && left < to + 3 && left + width > from - 3)) continue;
    placed.push([left, left + width, y]);
    done.add(mark.item);
    ctx.strokeText(text, left, y);
    ctx.fillText(text, left, y);
  }
  ctx.restore();
}
