// Hundreds of cells or thin lines, set pixel by pixel. A canvas call for each is several times slower.

import { channels, palette, shadeOf } from "./colours.js";

export const CROWD = 300; // marks
const scratch = new OffscreenCanvas(1, 1);

// `fill` gets a transparent image of the plot's area, and functions from data to its pixels.
function onPixels(ctx, view, fill) {
  const { density } = view;
  const left = Math.floor(view.left * density) - 2, top = Math.floor(view.top * density) - 2;
  const side = (length) => Math.max(Math.ceil(length * density), 0) + 5;
  const image = new ImageData(side(view.width), side(view.height));
  fill(image, (x) => view.x(x) * density - left, (y) => view.y(y) * density - top);
  Object.assign(scratch, { width: image.width, height: image.height }).getContext("2d").putImageData(image, 0, 0);
  ctx.save();
  ctx.resetTransform();
  ctx.globalAlpha = 1;
  ctx.drawImage(scratch.transferToImageBitmap(), left, top);
  ctx.restore();
}

export function crowdedCells(ctx, { data: { x, y, x2, y2, value } }, view, scale) {
  const colours = new Uint32Array(Uint8Array.from(palette(scale.colours).rgb.flatMap((rgb) => [...rgb, 255])).buffer);
  onPixels(ctx, view, ({ data, width, height }, px, py) => {
    const pixels = new Uint32Array(data.buffer);
    for (let i = 0; i < x.length; i++) {
      if (Number.isNaN(value[i])) continue;
      const a = Math.round(px(x[i])), b = Math.round(px(x2[i])), c = Math.round(py(y[i])), d = Math.round(py(y2[i]));
      if (Math.max(a, b) < 0 || Math.max(c, d) < 0) continue;
      const left = Math.max(Math.min(a, b), 0), right = Math.min(Math.max(a, b, left + 1), width);
      const top = Math.max(Math.min(c, d), 0), bottom = Math.min(Math.max(c, d, top + 1), height);
      const colour = colours[shadeOf(scale, value[i])];
      for (let row = top; row < bottom; row++) {
        for (let column = left; column < right; column++) pixels[row * width + column] = colour;
      }
    }
  });
}

// Each step along a line shares its ink among the four pixels around it.
export function crowdedLines(ctx, { data: { x, y, x2, y2 }, colour, size, opacity }, view) {
  const rgb = channels(colour);
  onPixels(ctx, view, ({ data, width, height }, px, py) => {
    const clear = new Float32Array(width * height).fill(1);
    for (let i = 0; i < x.length; i++) {
      const u = px(x[i]) - 0.5, v = py(y[i]) - 0.5, du = px(x2[i]) - 0.5 - u, dv = py(y2[i]) - 0.5 - v;
      if (Math.max(u, u + du) < 0 || Math.min(u, u + du) > width || Math.max(v, v + dv) < 0 || Math.min(v, v + dv) > height) continue;
      const length = Math.hypot(du, dv), steps = Math.ceil(length);
      const ink = opacity * Math.min((size * view.density * length) / steps, 1);
      for (let step = 0.5; step < steps; step++) {
        const across = u + (du * step) / steps, down = v + (dv * step) / steps;
        if (across < 0 || down < 0 || across >= width - 1 || down >= height - 1) continue;
        const at = (down | 0) * width + (across | 0), right = across % 1, below = down % 1;
        clear[at] *= 1 - ink * (1 - right) * (1 - below);
        clear[at + 1] *= 1 - ink * right * (1 - below);
        clear[at + width] *= 1 - ink * (1 - right) * below;
        clear[at + width + 1] *= 1 - ink * right * below;
      }
    }
    for (let at = 0; at < clear.length; at++) {
      if (clear[at] === 1) continue;
      for (let part = 0; part < 3; part++) data[4 * at + part] = rgb[part];
      data[4 * at + 3] = 255 * (1 - clear[at]);
    }
  });
}
