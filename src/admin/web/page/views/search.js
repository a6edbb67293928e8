// What the search box finds: sites, users and clients by a part of their name, or a request by the
// reference on its error page.

import {address, toward} from "../base/address.js";
import {about} from "../base/daemon.js";
import {capital, count} from "../base/format.js";
import {answered, card, empty, isNobody, name, note, panels} from "../parts/blocks.js";
import {usageTable} from "../parts/rankings.js";
import {requestList} from "../parts/request_list.js";
import {periodTitle} from "../parts/title.js";

const MOST = 25;
const KINDS = ["site", "user", "client"];

// As people read one out or type it: in any case, with or without its dash.
export function asReference(text) {
  return text.toUpperCase().match(/^([0-9A-Z]{4})[- ]?([0-9A-Z]{4})$/)?.slice(1).join("-");
}

// The host, if a URL or a tunnel's target was pasted.
export const asSite = text =>
  (text.match(/^(?:[a-z]+:\/\/)?([^/:?#@]+)(?::\d+)?(?:[/?#]|$)/i)?.[1] ?? text).toLowerCase();

const asName = (kind, text) => kind === "site" ? asSite(text) : text;

// The only thing that has the very name, or else the only one that was found.
function shortcut({terms, period, answers}) {
  if (Object.values(answers).some(answer => !answer || answer.error)) return null;
  const requests = answers.reference?.items ?? [];
  if (requests.length) return address("request", {id: requests.at(-1).id});
  const exact = KINDS.filter(kind => answers[`exact ${kind}`].total.requests)
    .map(kind => [kind, asName(kind, terms.q)]);
  const [only, other] = exact.length ? exact
    : KINDS.flatMap(kind => answers[kind].items.map(rank => [kind, rank.name]));
  return only && !other && !isNobody(only[1]) &&
    toward(only[0], {name: only[1], period: period.name});
}

function matches(kind, answer) {
  return answer?.names !== 0 && card(`${kind}s`, `${capital(kind)}s`, null, answered(answer, () => [
    usageTable(kind, answer.items),
    answer.names > MOST && note(`These are the busiest of ${count(answer.names)}.`)]));
}

export const search = {
  name: terms => `Search for ${terms.q}`,
  needs: "q",
  period: "month",
  shortcut,
  questions: ({terms: {q}, period}) => ({
    ...asReference(q) && {reference: ["requests", {reference: asReference(q)}]},
    // 10.0.0.1 may be too quiet to be among the names that have it in them.
    ...Object.fromEntries(KINDS.flatMap(by => [
      [by, about(period, "top", {by, contains: asName(by, q), limit: MOST})],
      [`exact ${by}`, about(period, "series", {[by]: asName(by, q)})]])),
  }),
  draw: ({terms, period, answers, answers: {reference}}) => [
    periodTitle(["Search for “", name(terms.q), "”"], period),
    reference?.items?.length > 0 && card("found", "Requests", null, requestList(reference)),
    !reference?.items?.length && KINDS.every(kind => answers[kind]?.names === 0) &&
      card("nothing", "Nothing found", null,
        empty(`No site, user or client ${period.phrase} has that in its name`,
          reference && ", and no request that is kept has that reference", ".")),
    panels("matches", KINDS.map(kind => matches(kind, answers[kind])))],
};
