// Keeping a part of a page up to date.

import { h, show } from "./dom.js";
import { failure, loading } from "./parts.js";

/** Counting a million subscriptions takes a while, so a slow server is asked less often. */
const REST_PER_WORK = 4;
const LONGEST_REST = 15_000;

/**
 * Shows `render(await load())`, and again after `every` ms until `signal` aborts. `every` may be a
 * function of the answer. A failure is shown above the last answer. A hidden tab asks nothing.
 */
export function live({ signal, every, load, render }) {
  const [trouble, content] = [h("div"), h("div.stack", loading())];
  const element = h("div.live", trouble, content);
  let [timer, latest, hasAnswer] = [null, 0, false];

  async function refresh() {
    clearTimeout(timer);
    if (signal.aborted) return;
    const [turn, started] = [++latest, performance.now()];
    const outcome = await load().then(
      (answer) => ({ answer }),
      (error) => ({ error }),
    );
    if (turn !== latest || signal.aborted) return;
    const { answer, error } = outcome;
    show(trouble, error && failure(error, refresh));
    content.classList.toggle("stale", Boolean(error));
    if (!error) show(content, render(answer));
    else if (!hasAnswer) show(content);
    hasAnswer ||= !error;
    // Asking again would not mend a refusal, and each one is a line in the audit log.
    if (error?.status >= 400 && error.status < 500) return;
    const wanted = error ? 3000 : typeof every === "function" ? every(answer) : every;
    const rest = Math.min(REST_PER_WORK * (performance.now() - started), LONGEST_REST);
    if (wanted) timer = setTimeout(refreshIfSeen, Math.max(wanted, rest));
  }

  const refreshIfSeen = () => document.hidden || refresh();
  document.addEventListener("visibilitychange", refreshIfSeen, { signal });
  refresh();
  return { element, refresh };
}
