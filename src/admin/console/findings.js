// Having the server check a text as it is typed, and listing what it finds.

import { call } from "./api.js";
import { h, show } from "./dom.js";
import { count, number } from "./format.js";
import { badge } from "./parts.js";

const DEBOUNCE = 350;
const MAX_LISTED = 100;

/** `view` is the editor whose lines are marked. */
export function validator({ name, signal, view }) {
  const [verdict, list] = [h("span.verdict", { role: "status" }), h("ul.findings")];
  let [timer, latest] = [null, 0];
  signal.addEventListener("abort", () => clearTimeout(timer));

  const item = ({ line, tone, message }) =>
    h(
      `li.${tone}`,
      h(
        "button",
        { onclick: () => view.goTo(line ?? 1) },
        h("b", tone === "bad" ? "Error" : "Warning", line && ` at line ${line}`),
        h("span", message),
      ),
    );

  function report(findings, summary) {
    const unlisted = findings.length - MAX_LISTED;
    view.mark(findings);
    show(verdict, summary);
    show(
      list,
      findings.slice(0, MAX_LISTED).map(item),
      unlisted > 0 && h("li.muted", `and ${number(unlisted)} more`),
    );
  }

  async function check(body, serial) {
    const result = await call("POST", "validate", { name }, { body }).catch((error) => ({ error }));
    if (serial !== latest) return;
    verdict.ariaBusy = false;
    if (result.error) return report([], badge("warn", `Not checked: ${result.error.message}`));
    const of = (severity, tone) =>
      result.findings.filter((f) => f.severity === severity).map((f) => ({ ...f, tone }));
    const [errors, warnings] = [of("error", "bad"), of("warning", "warn")];
    report(errors.concat(warnings), [
      result.valid ? badge("good", "Valid") : badge("bad", count(errors.length, "error")),
      warnings.length > 0 && badge("warn", count(warnings.length, "warning")),
    ]);
  }

  function checkSoon(text) {
    clearTimeout(timer);
    const serial = ++latest;
    verdict.ariaBusy = Boolean(text);
    if (text) timer = setTimeout(() => check(text, serial), DEBOUNCE);
    else report([], badge("plain", "Empty"));
  }
  return { verdict, list, checkSoon };
}
