// Drawing a plot's layers on a canvas.

import { FONT, onPaper, palette, RIM, shadeOf } from "./colours.js";
import { CROWD, crowdedCells, crowdedLines } from "./pixels.js";

// A function that sets the fill for mark i, and says whether that mark is drawn at all.
function painter(ctx, layer, scale) {
  const { value } = layer.data;
  ctx.fillStyle = layer.colour;
  if (!value) return () => true;
  const { css } = palette(scale.colours);
  return (i) => !Number.isNaN(value[i]) && (ctx.fillStyle = css[shadeOf(scale, value[i])]);
}

export function radiusOf(layer, view) {
  const room = Math.sqrt(view.area / layer.data.x.length), roomy = Math.sqrt(view.width * view.height) / 350;
  return layer.size * Math.min(Math.max(roomy, 1), 1.6) || Math.min(Math.max(0.3 * room, 0.8), Math.max(6, 6 * roomy));
}

const sheets = new Map();

// A row of discs, one per fill, in device pixels.
function stamps(fills, radius, rim, density) {
  const key = [fills[0], fills.length, radius, rim, density].join();
  if (sheets.size > 100) sheets.clear();
  if (!sheets.has(key)) {
    const side = Math.ceil(2 * (radius + 0.7) * density);
    const canvas = new OffscreenCanvas(side * fills.length, side), ctx = canvas.getContext("2d");
    if (rim) [ctx.strokeStyle, ctx.lineWidth] = [rim[0], rim[1] * density];
    fills.forEach((fill, i) => {
      ctx.beginPath();
      ctx.arc((i + 0.5) * side, side / 2, radius * density, 0, 2 * Math.PI);
      ctx.fillStyle = fill;
      ctx.fill();
      if (rim) ctx.stroke();
    });
    sheets.set(key, { sheet: canvas.transferToImageBitmap(), side });
  }
  return sheets.get(key);
}

export function traceRings(ctx, { x, y, end, owner }, view, firstRing) {
  let ring = firstRing;
  ctx.beginPath();
  for (; ring < end.length && owner[ring] === owner[firstRing]; ring++) {
    const start = ring ? end[ring - 1] : 0;
    ctx.moveTo(view.x(x[start]), view.y(y[start]));
    for (let i = start + 1; i < end[ring]; i++) ctx.lineTo(view.x(x[i]), view.y(y[i]));
  }
  return ring;
}

const MARKS = {
  line(ctx, { data: { x, y } }, view) {
    ctx.beginPath();
    // A gap in the data is a gap in the line.
    for (let i = 0; i < x.length; i++) ctx[Number.isNaN(x[i - 1] + y[i - 1]) ? "moveTo" : "lineTo"](view.x(x[i]), view.y(y[i]));
    ctx.stroke();
  },

  image(ctx, { data: { x, y, rgb, value = rgb, columns } }, view, scale) {
    const width = columns[0], shades = rgb ? null : palette(scale.colours).rgb;
    const pixels = new ImageData(width, value.length / width), { data } = pixels;
    for (let i = 0; i < value.length; i++) {
      if (Number.isNaN(value[i])) continue;
      data.set(rgb ? [rgb[i] >> 16, (rgb[i] >> 8) & 255, rgb[i] & 255] : shades[shadeOf(scale, value[i])], 4 * i);
      data[4 * i + 3] = 255;
    }
    const cells = new OffscreenCanvas(width, pixels.height);
    cells.getContext("2d").putImageData(pixels, 0, 0);
    ctx.save();
    ctx.translate(view.x(x[0]), view.y(y[0]));
    ctx.scale((view.x(x[1]) - view.x(x[0])) / width, (view.y(y[1]) - view.y(y[0])) / pixels.height);
    ctx.drawImage(cells, 0, 0);
    ctx.restore();
  },

  text(ctx, { data: { x, y }, texts, colour, size, lift }, view) {
    ctx.save();
    Object.assign(ctx, { font: `${size}px ${FONT}`, fillStyle: colour, textAlign: "center" });
    texts.forEach((text, i) => ctx.fillText(text, view.x(x[i]), view.y(y[i]) - lift));
    ctx.restore();
  },

  band(ctx, { data: { x, y, y2 }, colour }, view) {
    ctx.beginPath();
    for (let i = 0; i < x.length; i++) ctx.lineTo(view.x(x[i]), view.y(y[i]));
    for (let i = x.length - 1; i >= 0; i--) ctx.lineTo(view.x(x[i]), view.y(y2[i]));
    ctx.fillStyle = colour;
    ctx.fill();
  },

  segments(ctx, layer, view) {
    const { x, y, x2, y2 } = layer.data;
    // Only links are see-through. A tree's branches stay on the canvas, which draws them crisper.
    if (x.length > CROWD && layer.opacity < 1) return crowdedLines(ctx, layer, view);
    // One path for all would be antialiased as a whole, which is far slower.
    for (let i = 0; i < x.length; i++) {
      ctx.beginPath();
      ctx.moveTo(view.x(x[i]), view.y(y[i]));
      ctx.lineTo(view.x(x2[i]), view.y(y2[i]));
      ctx.stroke();
    }
  },

  // Stamped, since antialiasing a circle costs several times as much as copying one.
  points(ctx, layer, view, scale) {
    const { x, y, value } = layer.data, { density } = view;
    const radius = Math.round(4 * radiusOf(layer, view)) / 4;
    const fills = value ? palette(scale.colours).css : [layer.hollow ? view.theme.paper : layer.colour];
    const rim = layer.hollow ? [layer.colour, 1.2] : value && radius > 2 ? [RIM, 0.5] : null;
    const { sheet, side } = stamps(fills, radius, rim, density);
    ctx.save();
    ctx.resetTransform();
    for (let i = 0; i < x.length; i++) {
      if (Number.isNaN(x[i] + y[i] + (value?.[i] ?? 0))) continue;
      const left = Math.round(view.x(x[i]) * density - side / 2), top = Math.round(view.y(y[i]) * density - side / 2);
      ctx.drawImage(sheet, value ? side * shadeOf(scale, value[i]) : 0, 0, side, side, left, top, side, side);
    }
    ctx.restore();
  },

  boxes(ctx, layer, view, scale) {
    const { x, y, x2, y2 } = layer.data;
    if (x.length > CROWD && layer.data.value) return crowdedCells(ctx, layer, view, scale);
    const paint = painter(ctx, layer, scale);
    // Whole device pixels, or seams would show between the cells of a grid.
    const snap = (at) => Math.round(at * view.density) / view.density;
    const least = 1 / view.density;
    for (let i = 0; i < x.length; i++) {
      if (!paint(i)) continue;
      const left = snap(view.x(x[i])), top = snap(view.y(y[i]));
      ctx.fillRect(left, top, snap(view.x(x2[i])) - left || least, snap(view.y(y2[i])) - top || least);
    }
  },

  polygons(ctx, layer, view, scale) {
    const paint = painter(ctx, layer, scale);
    ctx.strokeStyle = RIM;
    ctx.lineWidth = 0.4;
    for (let ring = 0; ring < layer.data.end.length; ) {
      const drawn = paint(layer.data.owner[ring]);
      ring = traceRings(ctx, layer.data, view, ring);
      if (drawn) ctx.fill("evenodd");
      ctx.stroke();
    }
  },
};

export function drawLayer(ctx, given, view, scale) {
  const layer = { ...given, colour: onPaper(given.colour, view.theme) };
  ctx.globalAlpha = layer.opacity;
  ctx.strokeStyle = layer.colour;
  ctx.lineWidth = layer.size;
  ctx.setLineDash(layer.dashed ? [4, 3] : []);
  MARKS[layer.mark](ctx, layer, view, scale);
}
