// The client of the JSON API.

/** Longer than the server takes to give up on its store or on another node. */
const TIMEOUT = 60_000;

class ApiError extends Error {
  /** `status` is 0 if there was no response. */
  constructor(status, message) {
    super(message.charAt(0).toUpperCase() + message.slice(1));
    this.status = status;
  }
}

let token = null;

export function useToken(value) {
  token = value;
}

/** Leaves out the parameters that have no value. */
export function query(parameters) {
  const given = Object.entries(parameters).filter(([, value]) => value || value === 0);
  return given.length ? `?${new URLSearchParams(given)}` : "";
}

/** A 401 also raises `signedout` on the window. */
export async function call(method, path, parameters = {}, { body, headers } = {}) {
  let response;
  try {
    response = await fetch(`api/${path}${query(parameters)}`, {
      method,
      body,
      headers: { ...headers, Authorization: `Bearer ${token}` },
      signal: AbortSignal.timeout(TIMEOUT),
    });
  } catch {
    throw new ApiError(0, "the server does not answer");
  }
  const result = await response.json().catch(() => null);
  if (response.ok && result) return result;
  if (response.status === 401) dispatchEvent(new Event("signedout"));
  throw new ApiError(response.status, result?.error ?? `unreadable result (${response.status})`);
}

export const get = (path, parameters) => call("GET", path, parameters);

/** The precondition of a write: this ETag or, with none, that the document does not exist. */
export const ifMatch = (etag) => (etag ? { "If-Match": `"${etag}"` } : { "If-None-Match": "*" });
