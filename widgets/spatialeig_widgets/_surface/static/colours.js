// The colours and the font that plots are drawn in.

export const INK = "#26323c";

export const SOFT = "#566370";

export const FONT = "-apple-system, 'Segoe UI', 'Liberation Sans', sans-serif";
export const RIM = "#8793a0";

const SHADES = 64;

const palettes = new Map();

export const channels = (colour) => [1, 3, 5].map((at) => parseInt(colour.slice(at, at + 2), 16));

export function palette(colours) {
  const key = colours.join();
  if (!palettes.has(key)) {
    const rgb = colours.map(channels);
    const shades = Array.from({ length: SHADES + 1 }, (_, shade) => {
      const at = (shade / SHADES) * (rgb.length - 1);
      const low = Math.min(Math.floor(at), rgb.length - 2);
      return rgb[low].map((part, i) => Math.round(part + (at - low) * (rgb[low + 1][i] - part)));
    });
    palettes.set(key, { rgb: shades, css: shades.map((shade) => `rgb(${shade})`) });
  }
  return palettes.get(key);
}

export function shadeOf(scale, value) {
  const share = (value - scale.low) / (scale.high - scale.low);
  return Math.round(Math.min(Math.max(share, 0), 1) * SHADES);
}
