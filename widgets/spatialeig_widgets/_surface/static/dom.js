// Small tools for elements and text. Text is only ever set as text, never as markup.

export function element(tag, className = "", ...children) {
  const made = document.createElement(tag);
  if (className) made.className = className;
  made.append(...children);
  return made;
}

export function setAttributes(target, attributes) {
  for (const [name, value] of Object.entries(attributes)) {
    if (value == null) target.removeAttribute(name);
    else if (target.getAttribute(name) !== String(value)) target.setAttribute(name, value);
  }
}

export function setText(target, text) {
  if (target.textContent === text) return;
  if (text && target.firstChild) target.firstChild.data = text; // cheaper than a new node
  else target.textContent = text;
}

// Calls `build` only when its argument differs from the last one.
export function whenChanged(build) {
  let last;
  return (value) => {
    const key = JSON.stringify(value);
    if (key !== last) build(value);
    last = key;
  };
}

export function classes(...styles) {
  return styles.join(" ").split(" ").filter(Boolean).map((name) => `se-${name}`).join(" ");
}

export function short(value, digits = 3) {
  if (Number.isNaN(value)) return "none";
  const size = Math.abs(value);
  const rounded = size >= 10 ** digits ? Math.round(value) : Number(value.toPrecision(digits));
  const text = size && (size < 1e-4 || size >= 1e9) ? value.toExponential(1) : String(rounded);
  return text.replace("-", "−");
}

export function download(name, bytes) {
  const href = URL.createObjectURL(new Blob([bytes]));
  Object.assign(element("a"), { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}
