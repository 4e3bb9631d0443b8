// A slider's way to Python. Steps that Python has swept are kept here, and shown with no round trip.

import { announce } from "./shared.js";

const REST = 140; // ms that a slider rests on a swept step before Python is told
const PATIENCE = 120; // ms to wait for a frame before sending the slider's next value

// `show` puts a kept step on the page.
export function sliderSteps(page, show) {
  const { shared } = page;
  let kept = new Map(), keptFor, inForce, unsent, timer, awaiting = false, lastOther = 0;

  // A step belongs to the settings that it was swept under, and to none that have been asked for since.
  const stepFor = (key, value) =>
    inForce?.key === key && inForce.context === keptFor && page.answered >= lastOther ? kept.get(value) : undefined;

  function flush() {
    clearTimeout(timer);
    awaiting = false;
    if (!unsent) return;
    const { path, value, step } = unsent, event = page.post(path, value);
    unsent = null;
    awaiting = true;
    timer = setTimeout(flush, PATIENCE);
    if (step) page.answer(event).then(() => shared.step === step && (shared.step = null));
  }

  shared.addEventListener("ask", ({ detail }) => (detail.everywhere &&= Boolean(stepFor(detail.key, detail.value))), page.lifetime);
  shared.addEventListener("step", () => show(stepFor(shared.step.key, shared.step.value)), page.lifetime);
  shared.addEventListener("flush", flush, page.lifetime);

  return {
    get unsent() {
      return Boolean(unsent);
    },
    // While Python catches up with a drag, its frames are older than the step on show.
    get ahead() {
      return shared.step && inForce?.key === shared.step.key && inForce.context === keptFor ? kept.get(shared.step.value) : undefined;
    },
    keep({ context, value }, step) {
      if (context !== keptFor) [kept, keptFor] = [new Map(), context];
      if (step) kept.set(value, step);
      return kept.size;
    },
    frameArrived(swept) {
      inForce = swept;
      if (awaiting && !unsent?.step) flush();
    },
    sentOther: (event) => (lastOther = event),
    slide({ key, path }, value) {
      const asked = { key, value, everywhere: true };
      announce(shared, "ask", asked);
      if (unsent && unsent.path !== path) flush();
      shared.step = asked.everywhere ? asked : null;
      unsent = { path, value, step: shared.step };
      if (shared.step) {
        clearTimeout(timer);
        [awaiting, timer] = [false, setTimeout(flush, REST)];
        announce(shared, "step");
      } else if (!awaiting) flush(); // one at a time: a queue in the kernel would only add delay
    },
  };
}
