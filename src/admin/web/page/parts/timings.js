// Where the time goes on the way to a server: for one request, and for many.

import {element} from "../base/dom.js";
import {counted, milliseconds, percent, size, sum} from "../base/format.js";
import {bar, empty, note, table} from "./blocks.js";

const PHASES = [
  {
    key: "dns", label: "DNS", slow: "Looking up the name is slow",
    blame: "That is the name servers' doing, either yours or the site's.",
  }, {
    key: "connect", label: "Connecting", slow: "Connecting is slow",
    blame: "The server is far away, or the way to it is congested or loses packets.",
  }, {
    key: "tls", label: "TLS handshake", slow: "The TLS handshake is slow",
    blame: "The server is far away or overloaded.",
  }, {
    key: "first_byte", label: "Waiting for the answer", slow: "The server is slow to answer",
    blame: "The request has left the proxy by then, so the delay lies beyond it.",
  },
];

// A phase stands out if it takes this long anyway, or both noticeably and several times longer than
// is usual.
const SLOW_MS = 1000, NOTICEABLE_MS = 100, SEVERAL = 2;
const MANY_FAILURES = 0.02;
const LARGE = 1 << 16; // bytes; the speed of less says little

export function timingBar(request) {
  const parts = PHASES.map(({key, label}) => [key, label, request[`${key}_ms`]])
    .filter(([, , ms]) => ms !== null);
  const rest = request.elapsed_ms - sum(parts.map(([, , ms]) => ms));
  const label = request.outcome === "tunnel" ? "Open as a tunnel"
    : parts.length ? "Transfer and the rest" : "In the proxy, and sending";
  if (rest > 0 || !parts.length) parts.push(["rest", label, rest]);
  const whole = sum(parts.map(([, , ms]) => ms));
  const isLong =
    request.outcome !== "tunnel" && rest >= NOTICEABLE_MS && request.bytes_sent >= LARGE;
  return element("div.timing",
    bar(Object.fromEntries(parts.map(([key, , ms]) => [key, whole ? ms / whole : 1]))),
    element("ul.legend", parts.map(([key, label, ms]) =>
      element(`li.key.${key}`, `${label} `, element("b", milliseconds(ms)),
        key === "rest" && isLong && `, at ${size(1000 * request.bytes_sent / rest)}/s`))));
}

function slowest(phases, own, all, figure) {
  const excess = ({key}) => own[key][figure] - all[key][figure];
  return phases.filter(phase => own[phase.key][figure] >= SLOW_MS ||
    excess(phase) >= NOTICEABLE_MS && own[phase.key][figure] >= SEVERAL * all[phase.key][figure])
    .sort((a, b) => own[b.key][figure] - own[a.key][figure])[0];
}

function verdict(phases, own, all) {
  const always = slowest(phases, own, all, "median_ms");
  const phase = always ?? slowest(phases, own, all, "p95_ms");
  if (!phase)
    return [element("b", "No step on the way to a server is unusually slow."), own.first_byte.count
      ? " The transfer is not among them, so open a large request to see how fast it went."
      : " The proxy saw no answer to time, as it cannot in a tunnel."];
  const [mine, usual] = [own, all].map(each =>
    milliseconds(each[phase.key][always ? "median_ms" : "p95_ms"]));
  return [element("b", `${phase.slow}${always ? "" : " at times"}.`),
    always ? ` It typically takes ${mine}` : ` One time in twenty it takes ${mine} or more`,
    mine !== usual && `, against ${usual} for all traffic`, `. ${phase.blame}`];
}

// `own` and `all` are the history's timings, and `total` is its sum for the same requests as `own`.
export function speed(own, all, total) {
  const phases = PHASES.filter(({key}) => own[key].count);
  const failing = total?.failures > MANY_FAILURES * total?.requests && element("p.verdict",
    element("b.bad", `${percent(total.failures / total.requests, 0)} of its requests failed.`),
    " Their causes are under Failures.");
  if (!phases.length) return [failing, empty("No request that is kept went to a server.")];
  const most = Math.max(...phases.flatMap(({key}) => [own[key].median_ms, all[key].median_ms]));
  return [
    failing, element("p.verdict", verdict(phases, own, all)),
    table([
      ["Step", "text", ({key, label}) =>
        [label, bar({[key]: own[key].median_ms / most}, all[key].median_ms / most)]],
      ["Median", "", ({key}) => milliseconds(own[key].median_ms)],
      ["95th pct.", "", ({key}) => milliseconds(own[key].p95_ms)],
      ["All traffic", "wide", ({key}) => milliseconds(all[key].median_ms)],
    ], phases),
    note(`From the latest ${counted(own.sampled, "request")} that went to a server. ` +
      "The mark is the median of all traffic.")];
}
