// The colours and the font that plots are drawn in.

export const FONT = "-apple-system, 'Segoe UI', 'Liberation Sans', sans-serif";
export const RIM = "#8793a0";

const LIGHT = { paper: "#ffffff", ink: "#26323c", soft: "#566370", lit: "#c2188b" };
const DARK = { paper: "#16191d", ink: "#e4e9ee", soft: "#aab4be", lit: "#ff7ad1" };
const SHADES = 64;

export const currentTheme = () => (document.body.dataset.jpThemeLight === "false" ? DARK : LIGHT);

export const channels = (colour) => [1, 3, 5].map((at) => parseInt(colour.slice(at, at + 2), 16));

// Plots are described for white paper. On dark paper, the greys change places.
export function onPaper(colour, theme) {
  if (theme === LIGHT) return colour;
  const rgb = channels(colour), high = Math.max(...rgb), low = Math.min(...rgb);
  const shift = high - low < 40 ? 280 - high - low : 35;
  return `#${rgb.map((part) => Math.min(Math.max(part + shift, 0), 255).toString(16).padStart(2, "0")).join("")}`;
}

const palettes = new Map();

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
