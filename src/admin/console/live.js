// Keeping a part of a page up to date.

import { h, show } from "./dom.js";
import { failure, loading } from "./parts.js";

/** Counting a million subscriptions takes a while, so a slow server is polled less often. */
const BACKOFF_FACTOR = 4;
const MAX_BACKOFF = 15_000;

/**
 * Shows `render(await load())`, and again after `every` ms until `signal` aborts. `every` may be a
 * function of the result. An error is shown above the last result. A hidden tab does not poll.
 */
export function live({ signal, every, load, render }) {
  const [errorBox, content] = [h("div"), h("div.stack", loading())];
  const element = h("div.live", errorBox, content);
  let [timer, latest, hasResult] = [null, 0, false];

  async function refresh() {
    clearTimeout(timer);
    if (signal.aborted) return;
    const [serial, started] = [++latest, performance.now()];
    const outcome = await load().then(
      (result) => ({ result }),
      (error) => ({ error }),
    );
    if (serial !== latest || signal.aborted) return;
    const { result, error } = outcome;
    show(errorBox, error && failure(error, refresh));
    content.classList.toggle("stale", Boolean(error));
    if (!error) show(content, render(result));
    else if (!hasResult) show(content);
    hasResult ||= !error;
    // A retry would not fix a 4xx, and each one is a line in the audit log.
    if (error?.status >= 400 && error.status < 500) return;
    const wanted = error ? 3000 : typeof every === "function" ? every(result) : every;
    const backoff = Math.min(BACKOFF_FACTOR * (performance.now() - started), MAX_BACKOFF);
    if (wanted) timer = setTimeout(refreshIfVisible, Math.max(wanted, backoff));
  }

  const refreshIfVisible = () => document.hidden || refresh();
  document.addEventListener("visibilitychange", refreshIfVisible, { signal });
  refresh();
  return { element, refresh };
}
