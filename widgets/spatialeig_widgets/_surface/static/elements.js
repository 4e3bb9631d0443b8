// Keeps the page's elements in step with the tree that Python sends.

import { buttonElement, checkboxElement, checklistElement, entryElement, menuElement, selectElement, sliderElement, uploadElement } from "./controls.js";
import { classes, element, setAttributes, setText, short } from "./dom.js";
import { plotElement } from "./plot.js";
import { tableElement } from "./table.js";

// Children are matched by key and moved only if they must be, so focus and drags survive.
export function childList(page, parent) {
  let known = new Map();
  return {
    update(given) {
      const nodes = given.filter((node) => !node.keep || known.has(`${node.type} ${node.key}`));
      const keys = nodes.map((node) => `${node.type} ${node.key}`), next = new Map();
      for (const [key, child] of known) {
        if (keys.includes(key)) continue;
        child.remove?.();
        child.root.remove();
      }
      nodes.forEach((node, i) => {
        const child = known.get(keys[i]) ?? ELEMENTS[node.type](page, node);
        setAttributes(child.root, { "data-key": node.key });
        if (!node.keep) child.update(node); // a swept step leaves out what it does not change
        if (parent.children[i] !== child.root) parent.insertBefore(child.root, parent.children[i] ?? null);
        next.set(keys[i], child);
      });
      known = next;
    },
    remove: () => known.forEach((child) => child.remove?.()),
  };
}

const ELEMENTS = {
  box(page) {
    const root = element("div"), children = childList(page, root);
    const update = (node) => {
      setAttributes(root, { class: classes(node.style) });
      children.update(node.children);
    };
    return { root, update, remove: children.remove };
  },
  folded(page, { open }) {
    const summary = element("summary"), inside = element("div"), children = childList(page, inside);
    const root = Object.assign(element("details", "se-folded", summary, inside), { open });
    const update = (node) => {
      setText(summary, node.title);
      children.update(node.children);
      root.open ||= node.children.some((child) => child.error);
    };
    return { root, update, remove: children.remove };
  },
  text() {
    const root = element("div");
    const update = (node) => {
      setAttributes(root, { class: classes(node.style) });
      setText(root, node.text);
    };
    return { root, update };
  },
  tips(page) {
    const update = ({ noun, labels, arrays, rows }) => {
      const columns = arrays.map(([name, where]) => [name, page.array(where)]), inStudy = rows && page.array(rows);
      const rowOf = (i) => inStudy?.[i] ?? i, labelOf = (i) => labels[i] ?? String(rowOf(i) + 1);
      const linesOf = (i) => [Number.isNaN(+labelOf(i)) ? labelOf(i) : `${noun} ${labelOf(i)}`, ...columns.map(([name, values]) => `${name}: ${short(values[i], 4)}`)];
      page.sites = { rowOf, labelOf, linesOf };
    };
    return { root: Object.assign(element("div"), { hidden: true }), update, remove: () => (page.sites = null) };
  },
  plot: plotElement,
  select: selectElement,
  checkbox: checkboxElement,
  checklist: checklistElement,
  entry: entryElement,
  slider: sliderElement,
  menu: menuElement,
  button: buttonElement,
  table: tableElement,
  upload: uploadElement,
};
