// Zoom and pan. Maps with the same axes share one zoom: a factor, and the place in the middle.

import { announce } from "./shared.js";

const CLOSEST = 256;

// Along which axes a plot zooms: a map along both, a tree along its tips, a series along time.
export function zoomAxes(plot) {
  if (plot.aspect) return { key: `${plot.x.label}|${plot.y.label}`, x: Boolean(plot.x.label), y: true };
  return plot.scale && plot.layers.some((layer) => layer.items === "site") ? { key: plot.x.label, x: true, y: false } : null;
}

export function zoomOf(shared, plot) {
  const axes = zoomAxes(plot), zoom = axes && shared.zooms.get(axes.key);
  return zoom && { ...zoom, x: axes.x ? zoom.factor : 1, y: axes.y ? zoom.factor : 1 };
}

function set(shared, plot, factor, middle) {
  const { key } = zoomAxes(plot);
  if (factor > 1.001) shared.zooms.set(key, { factor, middle });
  else shared.zooms.delete(key);
  announce(shared, "look");
}

const factorOf = (shared, plot) => zoomOf(shared, plot)?.factor ?? 1;
const middleOf = (view) => [view.left + view.width / 2, view.top + view.height / 2];

// The place under the pointer stays there.
export function zoomBy(shared, plot, view, step, pointer = middleOf(view)) {
  const before = factorOf(shared, plot), factor = Math.min(Math.max(before * step, 1), CLOSEST);
  const [fixed, middle] = [view.place(pointer), view.place(middleOf(view))];
  set(shared, plot, factor, fixed.map((at, i) => at + ((middle[i] - at) * before) / factor));
}

export function panBy(shared, plot, view, right, down) {
  const [x, y] = middleOf(view);
  set(shared, plot, factorOf(shared, plot), view.place([x - right, y - down]));
}
