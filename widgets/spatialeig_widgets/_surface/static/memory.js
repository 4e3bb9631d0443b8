// A served page keeps the visitor's data in their own browser, and the settings in the address too.

import { sendFiles } from "./uploading.js";

const CALM = 300; // ms between changes of the address, which some browsers limit

const done = (request) =>
  new Promise((resolve, reject) => {
    request.onsuccess = () => resolve(request.result);
    request.onerror = () => reject(request.error);
  });

// Both tables are keyed by [page, data set]. "links" has the settings, "studies" the saved files.
async function tables(page) {
  const opening = indexedDB.open("spatialeig", 1), all = IDBKeyRange.bound([page], [page, []]);
  opening.onupgradeneeded = () => ["links", "studies"].forEach((name) => opening.result.createObjectStore(name));
  const database = await done(opening), table = (name) => database.transaction(name, "readwrite").objectStore(name);
  return {
    read: (name) => done(table(name).getAll(all)),
    remove: (name, id) => done(table(name).delete(id ? [page, id] : all)),
    write: (name, id, record) => done(table(name).put({ id, ...record }, [page, id])),
  };
}

// With several states on one page, the second one's part of the address is "2.name=value".
function addressParts(ordinal) {
  const prefix = ordinal > 1 ? `${ordinal}.` : "", parts = location.hash.slice(1).split("&").filter((part) => part.includes("="));
  const isOurs = (part) => (part.match(/^\d+\./)?.[0] ?? "") === prefix;
  return { prefix, ours: parts.filter(isOurs).map((part) => part.slice(prefix.length)).join("&"), others: parts.filter((part) => !isOurs(part)) };
}

// Without the query, which is where a token would be.
function addressWith(link, ordinal) {
  const { prefix, others } = addressParts(ordinal), parts = [...others, ...link.split("&").filter(Boolean).map((part) => prefix + part)];
  return location.origin + location.pathname + (parts.length ? `#${parts.join("&")}` : "");
}

export const isServed = () => Boolean(document.getElementById("rendered_cells"));

export function remembering(page, { place, ordinal }) {
  let latest, written, timer = null, restored = false;
  const cannot = () => page.warn("This browser cannot keep your work. Use “Save analysis” before you close or reload the page.");
  const store = tables(`${location.pathname} ${place}`);
  const withStore = (action) => store.then(action).catch(cannot);

  function write() {
    const { id, link, touched } = latest, now = touched ? link : "";
    if (!restored || timer !== null || now === written) return;
    written = now;
    history.replaceState(history.state, "", addressWith(now.length < 8000 ? now : "", ordinal));
    if (touched) withStore((kept) => kept.write("links", id, { link, time: Date.now() }));
    timer = setTimeout(() => {
      timer = null;
      write();
    }, CALM);
  }

  async function restore() {
    const [links, studies] = (await withStore((kept) => Promise.all(["links", "studies"].map(kept.read)))) ?? [[], []];
    const link = addressParts(ordinal).ours;
    page.restoring(Boolean(link || links.length));
    // Data that stopped the kernel last time would stop it again, and "Start afresh" be out of reach.
    const attempt = `spatialeig restoring ${place}`, failed = studies.length > 0 && (await withStore(() => sessionStorage.getItem(attempt)));
    if (failed) page.warn("Your data could not be brought back last time, and are still kept. Reload to try again, or press “Start afresh”.");
    await withStore(() => sessionStorage.setItem(attempt, "yes"));
    for (const { id, bytes } of failed ? [] : studies) await sendFiles([new File([bytes], id)], (...piece) => page.answer(page.send("/recall", ...piece)));
    await page.answer(page.send("/restore", [links.sort((a, b) => a.time - b.time).map((kept) => kept.link), link]));
    await withStore(() => sessionStorage.removeItem(attempt));
    page.restoring(false);
    restored = page.root.dataset.restored = true;
    write();
  }

  window.addEventListener("hashchange", () => {
    const link = addressParts(ordinal).ours;
    if (link && link !== written) page.send("/restore", [[], link]);
  }, page.lifetime);
  restore();

  return {
    follow(memory) {
      latest = memory;
      write();
    },
    address: () => addressWith(latest.link, ordinal),
    async receive(message, bytes) {
      await withStore(async (kept) => {
        // An earlier reading of the same files goes, or with no data set to keep, everything.
        const old = message.keep ? message.replaces !== message.keep && message.replaces : undefined;
        if (message.keep) await kept.write("studies", message.keep, { bytes: new Blob([bytes]) });
        if (old || !message.keep) await Promise.all(["links", "studies"].map((name) => kept.remove(name, old)));
      });
      page.root.dataset.kept = message.keep ?? "";
    },
  };
}
