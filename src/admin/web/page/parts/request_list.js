// A table of single requests, each of which opens to its explanation.

import {toward} from "../base/address.js";
import {element} from "../base/dom.js";
import {exactClock, milliseconds, moment, size} from "../base/format.js";
import {link, name, table} from "./blocks.js";
import {badge, briefReason, target, wantsLogin} from "./explanation.js";

const LONGEST_URL = 200;
const AIMING_MS = 3000;

let pointedAt = -Infinity;

// New rows would push away the one that the reader is aiming at, has reached, or is copying.
export function isBeingRead() {
  const {isCollapsed, anchorNode} = getSelection();
  return performance.now() - pointedAt < AIMING_MS ||
    [...document.querySelectorAll(".requests")].some(list =>
      list.querySelector(":focus-visible") || !isCollapsed && list.contains(anchorNode));
}

export const liveness = isOpen => isOpen && (isBeingRead()
  ? element("p.state.paused", "Paused while you read") : element("p.state.live", "Live"));

function what(request) {
  const text = target(request), reason = briefReason(request);
  return [
    link(toward("request", {id: request.id}),
      request.method && !["GET", "CONNECT"].includes(request.method) && `${request.method} `,
      element("bdi", {dir: "ltr"},
        text.length > LONGEST_URL ? `${text.slice(0, LONGEST_URL)}…` : text)),
    reason && element("small", reason)];
}

// Clients ask without a login first, so the prompts that they answered would be half of the rows.
function withoutAnsweredPrompts(newestFirst) {
  const answered = new Set();
  return newestFirst.filter(request => {
    const key = `${request.client} ${target(request)}`;
    if (wantsLogin(request)) return request.user || !answered.has(key);
    if (request.user) answered.add(key);
    return true;
  });
}

export function requestList({items, now}) {
  return element("div.requests", {onpointermove: () => { pointedAt = performance.now(); }}, table([
    ["Time", "text.when", request => moment(request.time, now, exactClock)],
    ["Outcome", "text.how", badge],
    ["Request", "text.what", what],
    ["Who", "text.who", ({user, client}) =>
      user ? [name(user), " ", element("small", client)] : client],
    ["Sent", "wide", request => size(request.bytes_sent)],
    ["Took", "wide", request => milliseconds(request.elapsed_ms)],
  ], withoutAnsweredPrompts(items), request => request.id));
}
