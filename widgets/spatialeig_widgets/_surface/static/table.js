// A table. Its rows may be sites, which then light up with the maps.

import { element, setAttributes, setText, whenChanged } from "./dom.js";
import { hoverOver, toggleRow } from "./shared.js";

export function tableElement(page) {
  const head = element("tr"), body = element("tbody");
  const root = element("div", "se-table", element("table", "", element("thead", "", head), body));
  let node, sortBy = -1, direction = 1;
  const [textOf, keyOf] = [0, 1].map((part) => (cell) => (Array.isArray(cell) ? cell[part] : cell));

  const emptyRow = () =>
    element("tr", "", element("th", "", ...(node.picks || node.sites ? [element("button", "se-link")] : [])), ...node.header.slice(1).map(() => element("td")));

  function light() {
    const { selected, hover } = page.shared;
    for (const row of node?.sites ? body.rows : []) {
      setAttributes(row, { "aria-selected": row.site == null ? null : selected.has(row.site), class: row.site === hover ? "se-pointed" : null });
    }
  }

  const siteAt = (event) => event.target.closest("tr")?.site ?? -1;
  body.addEventListener("click", (event) => siteAt(event) >= 0 && toggleRow(page, siteAt(event)));
  for (const name of ["pointerover", "focusin"]) body.addEventListener(name, (event) => hoverOver(page, siteAt(event)));
  for (const name of ["pointerleave", "focusout"]) body.addEventListener(name, () => hoverOver(page, -1));
  page.shared.addEventListener("lit", light);

  function fillRows() {
    const order = node.rows.map((_, i) => i);
    if (sortBy >= 0) {
      const keys = node.rows.map((row) => keyOf(row[sortBy]));
      order.sort((a, b) => (keys[a] == null) - (keys[b] == null) || direction * ((keys[a] > keys[b]) - (keys[a] < keys[b])));
    }
    while (body.rows.length > order.length) body.deleteRow(-1);
    order.forEach((i, place) => {
      const row = body.rows[place] ?? body.appendChild(emptyRow());
      node.rows[i].forEach((cell, column) => setText(row.cells[column].firstElementChild ?? row.cells[column], textOf(cell)));
      row.site = node.sites?.[i];
      if (node.picks) row.cells[0].firstChild.onclick = () => page.send(node.path, i);
    });
    light();
    const [marked, ascending] = node.sorted ?? [sortBy, direction > 0];
    [...head.children].forEach((cell, column) =>
      setAttributes(cell, { "aria-sort": column !== marked ? null : ascending ? "ascending" : "descending" }),
    );
  }

  function heading(text, column) {
    if (!node.sortable && !node.sorts) return element("th", "", text);
    const onclick = () => {
      if (node.sorts) return page.send(node.path, column);
      [sortBy, direction] = [column, column === sortBy ? -direction : 1];
      fillRows();
    };
    return element("th", "", Object.assign(element("button", "se-link", text), { onclick }));
  }

  const fillHead = whenChanged(([header]) => {
    sortBy = -1;
    body.replaceChildren();
    head.replaceChildren(...header.map(heading));
  });
  const update = whenChanged((next) => {
    node = next;
    fillHead([node.header, Boolean(node.sites)]);
    fillRows();
  });
  return { root, update, remove: () => page.shared.removeEventListener("lit", light) };
}
