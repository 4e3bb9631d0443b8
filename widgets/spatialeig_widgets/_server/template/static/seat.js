// Keeps this page's seat while it is open, gives it back, and says so when it has been lost.
(() => {
  const { base } = document.currentScript.dataset;
  const kernelId = () => JSON.parse(document.getElementById("jupyter-config-data")?.text ?? "{}").kernelId;
  const REASONS = {
    idle: ({ minutes }) => `This page was paused after ${minutes} minute${minutes === 1 ? "" : "s"} without use.`,
    memory: ({ gigabytes }) => `That needed more than the ${gigabytes} GB of memory that a visitor may use, and was stopped. Try a smaller file, or fewer sites.`,
    stopped: () => "The computation behind this page has stopped. It may have run out of memory.",
    failed: () => "This page could not be made. The terminal in which spatialeig runs has the details.",
    absent: () => "The connection to the server was lost.",
  };
  const UNREACHABLE = "The server cannot be reached. This page keeps trying.";
  const NO_SOCKET = "This page has no live connection. If reconnecting does not help, a proxy may be blocking websockets.";
  let failures = 0, unconnected = 0, ended = false;

  function notify(text) {
    let notice = document.getElementById("reconnect");
    if (!text) return notice?.remove();
    if (!notice) {
      notice = Object.assign(document.createElement("div"), { id: "reconnect", role: "alert" });
      const button = Object.assign(document.createElement("button"), { textContent: "Reconnect" });
      button.addEventListener("click", () => location.reload());
      notice.append(document.createElement("span"), button);
      document.body.append(notice);
    }
    if (notice.firstChild.textContent !== text) notice.firstChild.textContent = text;
  }

  async function news() {
    const response = await fetch(`${base}seat/${kernelId()}`, { redirect: "manual", signal: AbortSignal.timeout(20_000) });
    if (response.status >= 500) throw new Error("a proxy answered for the server");
    return response.ok ? response.json() : { ended: "absent" }; // the login has run out
  }

  async function callIn() {
    if (ended || !kernelId()) return;
    try {
      const seat = await news(), status = window.jupyterapp?.widgetManager?.kernel?.connectionStatus;
      failures = 0;
      unconnected = status && status !== "connected" ? unconnected + 1 : 0;
      ended = Boolean(seat.ended);
      if (ended) notify(REASONS[seat.ended](seat));
      else notify(unconnected > 6 ? NO_SOCKET : "");
    } catch {
      if (++failures > 1) notify(UNREACHABLE);
    }
  }

  setInterval(callIn, 4000);
  document.addEventListener("visibilitychange", () => document.hidden || callIn());
  addEventListener("load", () => kernelId() || notify(REASONS.failed()));
  // Voila says farewell on beforeunload, which phones do not send, and only once it has loaded.
  addEventListener("pagehide", () => kernelId() && navigator.sendBeacon(`${base}voila/api/shutdown/${kernelId()}`));
  addEventListener("pageshow", ({ persisted }) => persisted && location.reload());
})();
