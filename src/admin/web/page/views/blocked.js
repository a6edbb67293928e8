// What was refused, by which rule or list, and to whom.

import {toward} from "../base/address.js";
import {about} from "../base/daemon.js";
import {element} from "../base/dom.js";
import {counted, percent} from "../base/format.js";
import {SERIES} from "../base/outcomes.js";
import {answered, card, empty, more, note} from "../parts/blocks.js";
import {reachNote, refusalTable} from "../parts/rankings.js";
import {liveness, requestList} from "../parts/request_list.js";
import {periodTitle} from "../parts/title.js";
import {historyChart, seriesQuestion} from "../parts/traffic.js";

const TOP = 10;
const CAUSES = ["rule", "list"], SUBJECTS = ["site", "user", "client"];
const DENIED = {outcome: "denied"};

const rankCard = (kind, answer) => answer?.names !== 0 &&
  card(`by-${kind}`, `By ${kind}`, null, answered(answer, ({items}) => refusalTable(kind, items)));

function summary(total, period) {
  const refused = total.outcomes.denied.requests;
  return [`${counted(refused, "request")} blocked ${period.phrase}`,
    refused > 0 && note(`${percent(refused / total.requests)} of all.`)];
}

export const blocked = {
  name: () => "Blocked",
  questions: ({period, now}) => ({
    series: seriesQuestion(period, now),
    requests: about(period, "requests", {...DENIED, limit: TOP}),
    ...Object.fromEntries([...CAUSES, ...SUBJECTS].map(by =>
      [by, about(period, "top", {by, order: "requests", ...DENIED, limit: TOP, only_top: 1})])),
  }),
  draw: ({period, answers, answers: {series, requests}}) => [
    periodTitle("Blocked", period),
    card("traffic", ...series?.total ? summary(series.total, period) : ["\u00a0", null],
      answered(series, () => historyChart(series, {
        series: SERIES.filter(each => each.style === "denied"), measure: "requests", search: DENIED,
      }))),
    [CAUSES, SUBJECTS].map(kinds =>
      element("div.abreast", kinds.map(kind => rankCard(kind, answers[kind])))),
    card("latest", "The latest", [liveness(period.isOpen), more(toward("requests", DENIED), "All")],
      answered(requests, () => requests.items.length ? requestList(requests)
        : [empty("None is kept."), reachNote(requests, period)]))],
};
