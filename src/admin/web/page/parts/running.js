// The cards about the running daemon, from stats.json.

import {element} from "../base/dom.js";
import {count, counted, duration, percent, rough, size} from "../base/format.js";
import {OUTCOMES, styleOf} from "../base/outcomes.js";
import {bar, card, empty, gauge, note, table} from "./blocks.js";

function tierGauge(tier) {
  return gauge(tier.tier === "memory" ? "Memory" : "Disk",
    `${size(tier.used)} of ${size(tier.size)}`, bar({hit: tier.used / tier.size}), [
      tier.path, counted(tier.objects, "object"), `${count(tier.evictions)} evicted`,
      tier.pinned_bytes && `${size(tier.pinned_bytes)} pinned`,
      tier.damaged && `${count(tier.damaged)} damaged`,
      tier.capacity < tier.size && `its file system has room for ${size(tier.capacity)}`,
      tier.scanning && "rebuilding its index"]);
}

const historyGauge = history => gauge("History",
  `${size(history.size)} of ${size(history.max_size)}`,
  bar({other: history.size / history.max_size}), [
    `${counted(history.requests_written, "single request")} written`,
    history.requests_dropped && `${count(history.requests_dropped)} left out under load`]);

export const storageCard = ({tiers, history}) => card("tiers", "Storage", null,
  tiers.map(tierGauge), history.state !== "off" && historyGauge(history),
  tiers.length === 1 && empty("There is no disk tier, so a restart empties the cache."));

function classGauge(each, adaptor) {
  const measured = each.share !== null;
  const reading = (measured ? percent(each.share, 0) : "not measured yet") +
    (each.target === null ? "" : `, target ${percent(each.target, 0)}`);
  return gauge(each.name, reading,
    bar({[each.out_of_reach ? "miss" : "hit"]: each.share}, each.target), [
      measured ? `${adaptor.measure === "bytes" ? "byte " : ""}hit ratio ${percent(each.hit_ratio)}`
        : `${counted(each.hits, "hit")} in ${counted(each.lookups, "request")}`,
      `${size(each.bytes_held)} held`,
      each.weight !== null && `weight ${rough(each.weight)}`,
      each.out_of_reach ? `target out of reach: ${each.verdict}`
        : each.price !== null && `more would cost others ${rough(each.price)} for 1`]);
}

export function classesCard({classes, adaptor}) {
  return card("classes", "Classes: share against target", null,
    classes.map(each => classGauge(each, adaptor)),
    classes.some(each => each.share === null) && note("A class that has had a request is " +
      `measured once ${duration(adaptor.interval_seconds)} and ` +
      `${counted(adaptor.min_requests, "request")} have passed since the start, or since the ` +
      "last measurement."),
    !classes.length &&
      empty("No classes are configured, so all content competes for the same room."));
}

function atMost(seconds, requests) {
  if (seconds === null) return requests ? "> 10 min" : "–";
  if (seconds >= 60) return `≤ ${seconds / 60} min`;
  return seconds < 1 ? `≤ ${seconds * 1000} ms` : `≤ ${seconds} s`;
}

export const outcomesCard = ({outcomes}) => card("outcomes", "Outcomes", null, table([
  // Unlike the history, these counts do not tell a prompt to log in from a refusal.
  ["Outcome", "text", each => [element(`span.key.${styleOf(each.name)}`, OUTCOMES[each.name]),
    each.name === "denied" && " or asked to log in"]],
  ["Requests", "", each => count(each.requests)],
  ["Sent", "", each => size(each.bytes_sent)],
  ["Median", "", each => atMost(each.p50_seconds, each.requests)],
  ["95th pct.", "wide", each => atMost(each.p95_seconds, each.requests)],
], Object.keys(OUTCOMES).map(name => ({name, ...outcomes[name]}))));

export const peersCard = ({peers}) => peers.length > 0 && card("peers", "Peers", null, table([
  ["Peer", "text", peer => peer.name],
  ["Type", "wide", peer => peer.type],
  ["State", "", peer => peer.up ? "up" : element("b.bad", "dead")],
  ["Requests", "", peer => count(peer.requests)],
  ["Failures", "", peer => count(peer.failures)],
], peers));

export const listsCard = ({lists}) => lists.length > 0 && card("lists", "Subscribed lists", null,
  table([
    ["ACL and URL", "text", list => `${list.acl}: ${list.url}`],
    ["Entries", "", list => count(list.entries)],
    ["Bad lines", "wide", list => count(list.bad_lines)],
    ["Size", "wide", list => size(list.bytes)],
    ["Age", "", list => list.arrived ? duration(list.age_seconds) : "never arrived"],
  ], lists));

export function refusersCard({refusers, tls_bumped, tls_refusals, time}) {
  return tls_bumped + tls_refusals > 0 && card("tls", "Clients that refuse our certificate", null,
    !refusers.length ? empty("None at present.") : [
      table([
        ["Client, site and reason", "text",
          each => `${each.client} for ${each.host}: ${each.reason}`],
        ["Refusals", "", each => count(each.count)],
        ["Latest", "", each => `${duration(Math.max(time - each.last, 0))} ago`],
      ], refusers),
      note(`${counted(tls_refusals, "refusal")} in all. ` +
        "Install the CA on these clients, or splice these sites.")]);
}
