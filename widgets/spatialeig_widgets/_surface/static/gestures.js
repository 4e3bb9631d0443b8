// What the mouse and the keys do on a plot. Each can do all that the other can.

import { itemsOf, onShow, pixelOf, sitesWithin } from "./items.js";
import { selectRows, toggleRow } from "./shared.js";
import { panBy, zoomAxes, zoomBy } from "./zoom.js";

const STILL = 4; // pixels that a click may move

function activate(page, plot, mark, adding) {
  const { node } = plot, item = (plot.enlarged ? null : node.item) ?? (mark && mark.kind !== "site" ? mark.item : null);
  if (item != null) return node.picks && page.send(node.path, item);
  if (node.paints) return mark && page.send(node.path, mark.item);
  if (!page.sites) return;
  const row = mark && page.sites.rowOf(mark.item), { selected } = page.shared;
  if (mark && (adding || (selected.size === 1 && selected.has(row)))) toggleRow(page, row);
  else if (mark || (selected.size && !adding && plot.hasSites)) selectRows(page, mark ? [row] : []);
}

export function followPointer(page, plot, surface) {
  const { shared } = page;
  let drag;
  const toolFor = (event) => (event.button ? "pan" : event.altKey ? "lasso" : plot.enlarged ? shared.tool : "box");

  // A stroke turns over the cells that it crosses, if they have the colour of the one it began on.
  function paint(at) {
    const mark = plot.markAt(at);
    if (!mark || drag.painted.has(mark.item) || mark.value !== (drag.colour ??= mark.value)) return;
    drag.painted.add(mark.item);
    page.send(plot.node.path, mark.item);
  }

  function outlineOf({ tool, track }) {
    const [[x0, y0], [x1, y1]] = [track[0], track.at(-1)];
    return tool === "lasso" ? track : [[x0, y0], [x1, y0], [x1, y1], [x0, y1]];
  }

  surface.addEventListener("pointerdown", (event) => {
    if (!plot.view || (event.button && !zoomAxes(plot.node.plot))) return;
    if (event.button) event.preventDefault();
    drag = { tool: toolFor(event), track: [plot.pointer(event)], moved: false };
    surface.setPointerCapture(event.pointerId);
    if (!plot.node.paints || event.button) return;
    drag.painted = new Set();
    paint(drag.track[0]);
  });
  surface.addEventListener("pointermove", (event) => {
    if (!plot.view) return;
    const at = plot.pointer(event);
    if (!drag) return plot.point(plot.markAt(at));
    if (drag.painted) return paint(at);
    const [x, y] = drag.track.at(-1);
    drag.moved ||= Math.hypot(at[0] - x, at[1] - y) > STILL;
    if (!drag.moved) return;
    drag.track.push(at);
    plot.point();
    if (drag.tool !== "pan") plot.outline(page.sites && plot.hasSites ? outlineOf(drag) : null);
    else if (zoomAxes(plot.node.plot)) panBy(shared, plot.node.plot, plot.view, at[0] - x, at[1] - y);
  });
  surface.addEventListener("pointerup", (event) => {
    if (drag?.painted) return;
    if (drag && !drag.moved && !event.button) activate(page, plot, plot.markAt(drag.track[0]), event.shiftKey);
    else if (drag?.moved && drag.tool !== "pan" && page.sites && plot.hasSites) {
      const rows = sitesWithin(plot.node.plot, plot.view, outlineOf(drag)).map((mark) => page.sites.rowOf(mark.item));
      selectRows(page, event.shiftKey ? [...shared.selected, ...rows] : rows);
    }
  });
  surface.addEventListener("lostpointercapture", () => {
    drag = null;
    plot.outline(null);
  });
  surface.addEventListener("pointerleave", () => plot.point());
  surface.addEventListener("wheel", (event) => {
    // On the page the wheel scrolls. A pinch arrives as Ctrl and the wheel.
    if (!plot.view || !zoomAxes(plot.node.plot) || !(plot.enlarged || event.ctrlKey || event.metaKey)) return;
    event.preventDefault();
    const turn = Math.max(Math.min(event.deltaY * (event.deltaMode ? 30 : 1), 150), -150);
    zoomBy(shared, plot.node.plot, plot.view, Math.exp(-turn / 300), plot.pointer(event));
  }, { passive: false });
}

// Left and right walk across the plot; up and down by value, so that End finds the largest.
function nextMark(plot, key, current) {
  const across = key === "ArrowLeft" || key === "ArrowRight", rank = (mark) => (across ? mark.x : (mark.value ?? mark.y));
  const seen = new Set(), once = ({ kind, item }) => !seen.has(kind + item) && seen.add(kind + item);
  const marks = itemsOf(plot.node.plot).filter((mark) => onShow(pixelOf(mark, plot.view), plot.view) && once(mark));
  marks.sort((a, b) => rank(a) - rank(b) || a.item - b.item);
  const at = marks.findIndex((mark) => mark.item === current?.item), step = key === "ArrowRight" || key === "ArrowUp" ? 1 : -1;
  const next = { Home: 0, End: marks.length - 1 }[key] ?? (at < 0 ? (step > 0 ? 0 : marks.length - 1) : at + step);
  return marks[next] ?? marks[at];
}

const DIRECTIONS = { ArrowLeft: [1, 0], ArrowRight: [-1, 0], ArrowUp: [0, 1], ArrowDown: [0, -1] };

// `tools` are the plot's buttons, by their key.
export function followKeys(page, plot, root, tools) {
  const { shared } = page;
  let cursor;

  function handle({ key, shiftKey, altKey }) {
    if (altKey && key in DIRECTIONS && zoomAxes(plot.node.plot)) {
      panBy(shared, plot.node.plot, plot.view, ...DIRECTIONS[key].map((way) => (way * plot.view.width) / 8));
    } else if (key in DIRECTIONS || key === "Home" || key === "End") {
      const passed = [cursor, (cursor = nextMark(plot, key, cursor))].filter((mark) => mark?.kind === "site");
      plot.point(cursor);
      if (shiftKey && page.sites) selectRows(page, [...shared.selected, ...passed.map((mark) => page.sites.rowOf(mark.item))]);
    } else if (key === "Enter" || key === " ") activate(page, plot, cursor, true);
    else if (key === "Escape" && plot.enlarged) tools.e();
    else if (key === "Escape" && shared.selected.size) selectRows(page, []);
    else if (Object.hasOwn(tools, key.toLowerCase())) tools[key.toLowerCase()]();
    else return false;
    return true;
  }

  root.addEventListener("keydown", (event) => {
    const ours = event.target === root || event.key === "Escape";
    if (!ours || !plot.view || event.ctrlKey || event.metaKey || !handle(event)) return;
    event.preventDefault();
    event.stopPropagation();
  });
  root.addEventListener("blur", () => plot.point((cursor = undefined)));
}
