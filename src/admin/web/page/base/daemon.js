// Asking the daemon.

import {queryOf} from "./address.js";

// Gives the answer with the `terms` that were asked, or else {error} with any `status`.
export async function ask(path, terms, patienceMs, signal) {
  const query = queryOf(terms), controller = new AbortController();
  const abort = () => controller.abort(), timer = setTimeout(abort, patienceMs);
  signal?.addEventListener("abort", abort);
  try {
    const response = await fetch(`${path}${query && "?"}${query}`, {signal: controller.signal});
    if (response.ok) return {...await response.json(), terms};
    const {error} = await response.json().catch(() => ({}));
    return {status: response.status, error: error ?? `the proxy answered ${response.status}`};
  } catch {
    return {error: "the proxy does not answer"};
  } finally {
    clearTimeout(timer);
    signal?.removeEventListener("abort", abort);
  }
}

// A question to the history about a period.
export const about = ({since, until}, route, terms) => [route, {since, until, ...terms}];
