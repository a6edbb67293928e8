// Where the reader was in each entry of the browser's history. The browser cannot restore that
// itself, since a view's contents come later.

import {find} from "./dom.js";

const places = new Map();
let entry;

history.scrollRestoration = "manual";

export function leavePlace() {
  places.set(entry, {top: scrollY, href: document.activeElement.closest("main a")?.hash});
  if (!history.state) history.replaceState(Math.random(), "");
  entry = history.state;
}

export function takePlace(isNewView) {
  const place = places.get(entry);
  const link = [...document.querySelectorAll("main a")].find(each => each.hash === place?.href);
  if (link) link.focus({preventScroll: true});
  else if (isNewView || document.activeElement === document.body)
    find("h1").focus({preventScroll: true});
  if (place || isNewView) scrollTo(0, place?.top ?? 0);
}
