// What all widgets on one state share within the browser: the pointer, the selection and the zoom.

// Each widget loads its own copy of these scripts, so they meet on the window.
export function sharedBy(id) {
  window.spatialeigShared ??= new Map();
  if (!window.spatialeigShared.has(id)) {
    const start = { hover: -1, selected: new Set(), selecting: 0, zooms: new Map(), tool: "box", labels: false };
    window.spatialeigShared.set(id, Object.assign(new EventTarget(), start));
  }
  return window.spatialeigShared.get(id);
}

// "lit": the pointer or the selection has changed. "look": all plots must be drawn again.
export const announce = (shared, what, detail) => shared.dispatchEvent(new CustomEvent(what, { detail }));

export function hoverOver({ shared }, row) {
  if (shared.hover === row) return;
  shared.hover = row;
  announce(shared, "lit");
}

// Sites are known by their row in the whole study, which stays when others are left out.
export async function selectRows(page, rows) {
  const { shared } = page;
  shared.selected = new Set(rows);
  announce(shared, "lit");
  shared.selecting++;
  await page.answer(page.send("/select", [...shared.selected]));
  shared.selecting--;
}

export function toggleRow(page, row) {
  const rows = new Set(page.shared.selected);
  if (!rows.delete(row)) rows.add(row);
  selectRows(page, rows);
}

export function followFrame(shared, { study, selected = [], labels = false }) {
  if (study !== shared.study) shared.zooms.clear();
  shared.study = study;
  if (labels !== shared.labelsInFrame) {
    shared.labels = shared.labelsInFrame = labels;
    announce(shared, "look");
  }
  const same = selected.length === shared.selected.size && selected.every((row) => shared.selected.has(row));
  if (same || shared.selecting) return;
  shared.selected = new Set(selected);
  announce(shared, "lit");
}
