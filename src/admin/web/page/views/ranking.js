// All sites, clients or users of a period.

import {amended} from "../base/address.js";
import {about} from "../base/daemon.js";
import {capital, count, counted, percent, size} from "../base/format.js";
import {answered, card, choices, empty, more, note} from "../parts/blocks.js";
import {usageTable} from "../parts/rankings.js";
import {periodTitle} from "../parts/title.js";

const FIRST = 50, MOST = 1000;
const ORDERS = {bytes: "Sent", requests: "Requests", saved: "Saved", failures: "Failures"};

const orderOf = terms => Object.hasOwn(ORDERS, terms.order) ? terms.order : "bytes";

function list(kind, {items, names, total}, {terms, period}) {
  if (!items.length)
    return empty(`No ${kind} ${period.phrase}.`,
      kind === "user" && " Requests have a user only if a rule asks for a login.");
  const order = orderOf(terms);
  return [
    usageTable(kind, items, {
      measure: order === "requests" || order === "failures" ? "requests" : "bytes",
      extra: [
        ["Of all sent", "wide", rank => percent(rank.bytes_sent / total.bytes_sent)],
        ["Blocked", "wide", rank => count(rank.outcomes.denied.requests)],
        ["Failed", order !== "failures" && "wide", rank => count(rank.failures)]],
    }),
    names > items.length && note(`These are the first ${count(items.length)}. `,
      terms.all ? "The search box finds the rest." : more(amended({all: 1}), "Show more"))];
}

export const ranking = kind => ({
  name: () => `${capital(kind)}s`,
  questions: ({terms, period}) => ({
    top: about(period, "top", {by: kind, order: orderOf(terms), limit: terms.all ? MOST : FIRST}),
  }),
  draw(page) {
    const {terms, period, answers: {top}} = page;
    return [
      periodTitle(`${capital(kind)}s`, period),
      card("ranking", top?.total
        ? `${counted(top.names, kind)}, ${size(top.total.bytes_sent)} ${period.phrase}` : "\u00a0",
      choices("Order", Object.entries(ORDERS).map(([order, label]) =>
        [label, amended({order}), order === orderOf(terms)])),
      answered(top, () => list(kind, top, page)))];
  },
});
