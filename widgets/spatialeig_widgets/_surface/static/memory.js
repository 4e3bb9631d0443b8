// A served page keeps the visitor's data in their own browser, and the settings in the address too.

import { element } from "./dom.js";
import { sendFiles } from "./uploading.js";

const CALM = 300; // ms between changes of the address, which some browsers limit
const TABLES = ["links", "studies"];
const QUESTION = "Remove all data sets and settings that this browser keeps for this page? Its other tabs start afresh too. This cannot be undone.";

const done = (request) =>
  new Promise((resolve, reject) => {
    request.onsuccess = () => resolve(request.result);
    request.onerror = () => reject(request.error);
  });

// A request can succeed and its transaction still fail, which is how a full store refuses.
const committed = (request) =>
  new Promise((resolve, reject) => {
    request.transaction.oncomplete = () => resolve(request.result);
    request.transaction.onabort = () => reject(request.transaction.error);
  });

// Both tables are keyed by ["path place", data set]. "links" has the settings, "studies" the saved files.
async function tables(path, place) {
  const opening = indexedDB.open("spatialeig", 1), page = `${path} ${place}`;
  const all = IDBKeyRange.bound([page], [page, []]), everyPlace = IDBKeyRange.bound([`${path} `], [`${path} \uffff`]);
  opening.onupgradeneeded = () => TABLES.forEach((name) => opening.result.createObjectStore(name));
  const database = await done(opening), table = (name) => database.transaction(name, "readwrite").objectStore(name);
  const remove = (keys) => Promise.all(TABLES.map((name) => committed(table(name).delete(keys))));
  return {
    read: (name) => committed(table(name).getAll(all)),
    write: (name, id, record) => committed(table(name).put({ id, ...record }, [page, id])),
    remove: (id) => remove([page, id]),
    clear: () => remove(everyPlace),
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

// A notebook of panels has no bar for the button, so it gets one above its cells.
function offerAfresh(startAfresh) {
  if (document.querySelector(".se-afresh")) return;
  const button = Object.assign(element("button", "", "Start afresh"), { onclick: startAfresh });
  document.getElementById("rendered_cells").prepend(element("div", "se-afresh", button));
}

export function remembering(page, { place, ordinal }) {
  let latest, written, timer = null, restored = false, leaving = false;
  const cannot = () => page.warn("This browser cannot keep your work. Use “Save analysis” before you close or reload the page.");
  const store = tables(location.pathname, place), attempt = `spatialeig restoring ${place}`;
  const withStore = (action) => store.then(action).catch(cannot);

  function write() {
    const { id, link, touched } = latest, now = touched ? link : "";
    if (!restored || leaving || timer !== null || now === written) return;
    written = now;
    history.replaceState(history.state, "", addressWith(now.length < 8000 ? now : "", ordinal));
    if (touched) withStore((kept) => kept.write("links", id, { link, time: Date.now() }));
    timer = setTimeout(() => {
      timer = null;
      write();
    }, CALM);
  }

  async function restore() {
    const [links, studies] = (await withStore((kept) => Promise.all(TABLES.map(kept.read)))) ?? [[], []];
    const link = addressParts(ordinal).ours;
    page.restoring(Boolean(link || links.length));
    // Data that stopped the kernel last time would stop it again, and "Start afresh" be out of reach.
    const failed = studies.length > 0 && (await withStore(() => sessionStorage.getItem(attempt)));
    if (failed) page.warn("Your data could not be brought back last time, and are still kept. Reload to try again, or press “Start afresh”.");
    await withStore(() => sessionStorage.setItem(attempt, "yes"));
    for (const { id, bytes } of failed ? [] : studies) await sendFiles([new File([bytes], id)], (...piece) => page.answer(page.send("/recall", ...piece)));
    await page.answer(page.send("/restore", [links.sort((a, b) => a.time - b.time).map((kept) => kept.link), link]));
    await withStore(() => sessionStorage.removeItem(attempt));
    page.restoring(false);
    restored = page.root.dataset.restored = true;
    write();
  }

  // A new page has a new kernel, so no data, history or upload is left for the next person.
  const otherTabs = new BroadcastChannel(`spatialeig ${location.pathname}`);
  function reopen() {
    leaving = true;
    history.replaceState(history.state, "", location.pathname + location.search);
    location.reload();
  }
  otherTabs.onmessage = reopen;

  async function startAfresh() {
    if (!window.confirm(QUESTION)) return;
    leaving = true;
    try {
      // A store that never opened has kept nothing.
      await store.then((kept) => kept.clear(), () => {});
    } catch {
      leaving = false;
      return page.warn("The kept work could not be removed. Clear this site's data in the browser's settings.");
    }
    await withStore(() => sessionStorage.removeItem(attempt));
    otherTabs.postMessage("afresh");
    reopen();
  }
  if (!page.root.querySelector(".se-app")) offerAfresh(startAfresh);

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
    startAfresh,
    async keep({ keep: id, replaces }, bytes) {
      if (leaving) return;
      await withStore(async (kept) => {
        await kept.write("studies", id, { bytes: new Blob([bytes]) });
        if (replaces && replaces !== id) await kept.remove(replaces); // an earlier reading of the same files
        page.root.dataset.kept = id;
      });
    },
  };
}
