// Tables of who and what took the most.

import {toward} from "../base/address.js";
import {element} from "../base/dom.js";
import {capital, count, moment, percent, size} from "../base/format.js";
import {SERIES, amountOf} from "../base/outcomes.js";
import {answered, bar, card, empty, isNobody, link, more, name, note, subjectLink, table}
  from "./blocks.js";
import {splitRule} from "./explanation.js";

const TUNNELLED = "HTTPS in a tunnel";

// Those of stats.json do not come by outcome.
function usageBar(rank, measure, most) {
  return bar(rank.outcomes
    ? Object.fromEntries(SERIES.map(each => [each.style, amountOf(rank, each, measure) / most]))
    : {hit: rank.bytes_saved / most, other: (rank.bytes_sent - rank.bytes_saved) / most});
}

export function usageTable(kind, ranks, {label = subjectLink, measure = "bytes", extra = []} = {}) {
  const most = Math.max(...ranks.map(rank => rank[measure === "bytes" ? "bytes_sent" : measure]));
  return table([
    [capital(kind), "text", rank => [label(kind, rank.name), usageBar(rank, measure, most)]],
    ["Requests", measure === "bytes" && "wide", rank => count(rank.requests)],
    ["Sent", "", rank => size(rank.bytes_sent)],
    ["Saved", "", rank => percent(rank.bytes_saved / rank.bytes_sent, 0)],
    ...extra], ranks, rank => rank.name);
}

export function topCard(kind, answer, period) {
  return card(`${kind}s`, `Top ${kind}s`,
    answer?.names > answer?.items?.length && more(toward(`${kind}s`), "All"),
    answered(answer, ({items}) =>
      items.length ? usageTable(kind, items) : empty(`No ${kind} ${period.phrase}.`)));
}

// Each name leads to its refusals, among those of `subject` if there is one.
export function refusalTable(kind, ranks, subject) {
  const refusals = rank => rank.outcomes.denied.requests;
  const label = text => {
    if (isNobody(text)) return text;
    const {words, file, line} = kind === "rule" ? splitRule(text) : {words: text};
    return [link(toward("requests", {...subject, outcome: "denied", [kind]: text}), name(words)),
      file && [" ", element("small", `${file}:${line}`)]];
  };
  return table([
    [capital(kind), "text", rank =>
      [label(rank.name), bar({denied: refusals(rank) / refusals(ranks[0])})]],
    ["Blocked", "", rank => count(refusals(rank))],
  ], ranks, rank => rank.name);
}

// For what is worked out from single requests, which are not kept as long as totals.
export const reachNote = (answer, period) => answer.requests_since > period.since &&
  note(answer.now - answer.requests_since <= 1 ? "No single requests are being kept."
    : `Single requests are kept since ${moment(answer.requests_since, answer.now)}.`);

function costTable(heading, costs, label, keyOf) {
  const most = Math.max(...costs.map(cost => cost.bytes_sent));
  return table([
    [heading, "text", cost => [label(cost), bar({[cost.outcome]: cost.bytes_sent / most})]],
    ["Requests", "wide", cost => count(cost.requests)],
    ["Sent", "", cost => size(cost.bytes_sent)]], costs, keyOf);
}

const reasonOf = cost =>
  cost.outcome === "tunnel" ? TUNNELLED : cost.not_stored ?? "not in the cache when asked for";

export const siteCostTable = costs =>
  costTable("Reason", costs, cost => capital(reasonOf(cost)), reasonOf);

export const costsTable = costs => costTable("Site and reason", costs,
  cost => [subjectLink("site", cost.site), " ", element("small", reasonOf(cost))],
  cost => `${cost.site} ${reasonOf(cost)}`);

// The same since the start, which is all that there is without the history.
export function reasonTable({not_stored, outcomes: {tunnel}}) {
  const costs = [
    ...not_stored.map(rank => ({...rank, outcome: "miss", not_stored: rank.name})),
    ...tunnel.requests ? [{...tunnel, outcome: "tunnel"}] : []];
  return costs.length ? siteCostTable(costs.sort((a, b) => b.bytes_sent - a.bytes_sent))
    : empty("No response has been kept out of the cache yet.");
}

export const plainLabel = (_, text) => name(text);
