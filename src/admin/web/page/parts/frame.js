// What surrounds every view: the header, the menu, the search box and the warnings.

import {address, toward} from "../base/address.js";
import {element, find, visible} from "../base/dom.js";
import {counted, duration, exactClock, moment} from "../base/format.js";
import {patch} from "../base/patch.js";
import {warnings} from "./warnings.js";

// `failure` is the answer to the last poll, if that failed.
export function drawContact(stats, failure) {
  const since = stats ? ` since ${moment(stats.time, Date.now() / 1000, exactClock)}` : "";
  const text = !failure ? "Live" : failure.status ? `Refused (${failure.status})`
    : `No answer${since}`;
  find("#state").className = failure ? "state lost" : "state live";
  patch(find("#state"), text);
  patch(find("#lost"), failure && element("p", element("b", `${text}.`),
    stats && " What you see is out of date.", " The page keeps trying."));
}

// `menu` is [view, label, isCurrent] for each entry.
export function drawFrame(stats, failure, name, menu) {
  document.title =
    visible(`${failure ? "(No contact) " : ""}${name} · webcache on ${stats.hostname}`);
  patch(find("#hostname"), stats.hostname);
  patch(find("#about"), `Version ${stats.version} · up ${duration(stats.uptime_seconds)} · ` +
    counted(stats.connections_open, "connection"));
  patch(find("#menu"), menu.map(([view, label, isCurrent]) => element("a", {
    href: view === "requests" ? address(view) : toward(view), "aria-current": isCurrent && "page",
  }, label)));
  patch(find("#warnings"), warnings(stats));
}

export function startFrame() {
  const box = find("#search input");
  find("#search").onsubmit = event => {
    event.preventDefault();
    if (!box.value.trim()) return;
    location.hash = address("search", {q: box.value.trim()});
    box.value = "";
  };
  find("#skip").onclick = () => find("h1")?.focus();
  addEventListener("keydown", event => {
    if (event.key !== "/" || event.ctrlKey || event.metaKey || event.target.closest("form")) return;
    event.preventDefault();
    box.focus();
  });
}
