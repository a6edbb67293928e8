// One request, explained.

import {toward} from "../base/address.js";
import {element} from "../base/dom.js";
import {exactClock, fullDate, milliseconds, moment, size} from "../base/format.js";
import {DAY, HOUR} from "../base/periods.js";
import {answered, card, empty, link, more, name} from "../parts/blocks.js";
import {badge, explanation, headline, target} from "../parts/explanation.js";
import {timingBar} from "../parts/timings.js";
import {title} from "../parts/title.js";

// The page of its site, client or user, for a period that has this request in it.
const pageOf = (request, kind, now) => toward(kind, {
  name: request[kind], ...request.time < now - DAY + HOUR && {period: "month"},
});

function facts(request, now) {
  const subject = kind => request[kind] && link(pageOf(request, kind, now), name(request[kind]));
  const refusals = key => request[key] && (request.outcome === "denied"
    ? link(toward("requests", {[key]: request[key]}), request[key]) : request[key]);
  return element("dl.facts", [
    ["User", subject("user")], ["Client", subject("client")], ["Site", subject("site")],
    ["Rule", refusals("rule")], ["List", refusals("list")], ["Entry", request.entry],
    ["Reference", request.reference], ["Method", request.method],
    ["Status", request.status && `${request.status}`], ["Result", request.result],
    ["Error", request.error], ["Cause", request.cause],
    ["Sent to the client", size(request.bytes_sent)],
    ["Received from it", size(request.bytes_received)], ["Type", request.media_type],
    ["Class", request.class], ["Server", request.server], ["Peer", request.peer],
    ["TLS", request.tls_action],
  ].map(([label, value]) => value && element("div", element("dt", label), element("dd", value))));
}

const explained = (request, now) => [
  title(headline(request), `${fullDate(request.time)}, ${exactClock(request.time)}`),
  card("explanation", "What happened", badge(request),
    element("p.url", element("bdi", {dir: "ltr"}, target(request))),
    element("div.prose", explanation(request))),
  card("timing", `It took ${milliseconds(request.elapsed_ms)}`,
    request.server && request.site && more(pageOf(request, "site", now), "This site's usual speed"),
    timingBar(request)),
  card("details", "Details", null, facts(request, now))];

export const request = {
  name: () => "Request",
  needs: "id",
  needsRequests: true,
  under: "requests",
  questions: ({terms}) => ({found: ["requests", {id: terms.id}]}),
  draw: ({answers: {found}}) => found?.items?.length ? explained(found.items[0], found.now) : [
    title("Request"), element("div.card", answered(found, () => empty("The history does not have " +
      `this request. Single ones are kept since ${moment(found.requests_since, found.now)}.`)))],
};
