// The console's addresses. They live in the fragment, and opening one never changes anything.

import { query } from "./api.js";

export const to = (page, parameters = {}) => `#/${page}${query(parameters)}`;

export function currentRoute() {
  const [, page = "", search] = location.hash.match(/^#\/([^?]*)(.*)$/) ?? [];
  return { page, parameters: Object.fromEntries(new URLSearchParams(search)) };
}

/** Notes a page's state in its address, for a reload or a link, without leaving the page. */
export function saveInUrl(changes) {
  const { page, parameters } = currentRoute();
  history.replaceState(history.state, "", to(page, { ...parameters, ...changes }));
}
