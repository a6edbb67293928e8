// One site, client or user.

import {toward} from "../base/address.js";
import {about} from "../base/daemon.js";
import {capital} from "../base/format.js";
import {adviceCard} from "../parts/advice.js";
import {answered, card, empty, more, name, panels} from "../parts/blocks.js";
import {figuresOfPeriod} from "../parts/figures.js";
import {reachNote, refusalTable, siteCostTable, usageTable} from "../parts/rankings.js";
import {liveness, requestList} from "../parts/request_list.js";
import {speed} from "../parts/timings.js";
import {periodTitle} from "../parts/title.js";
import {seriesQuestion, trafficCard} from "../parts/traffic.js";

const TOP = 10, FEW = 5;
const KINDS = ["site", "client", "user"];

function questions(kind, {terms, period, now}) {
  const subject = {[kind]: terms.name};
  const ask = (route, rest) => about(period, route, {...subject, ...rest});
  return {
    series: seriesQuestion(period, now, subject),
    own: ask("timings"), all: about(period, "timings"),
    blocked: ask("requests", {outcome: "denied", limit: FEW}),
    failed: ask("requests", {failures: 1, limit: FEW}),
    ...Object.fromEntries(KINDS.filter(by => by !== kind)
      .map(by => [by, ask("top", {by, limit: TOP})])),
    requests: ask("requests", {limit: TOP}),
    ...kind === "site" ? {costs: ask("costs", {limit: TOP}), advice: ask("advice")}
      : {refused: ask("top", {by: "site", order: "requests", outcome: "denied", limit: TOP})},
  };
}

function draw(kind, {terms, period, answers}) {
  const subject = {[kind]: terms.name}, {series, own, all, costs, advice, requests} = answers;
  const search = outcome => toward("requests", {...subject, outcome});
  const troubles = (id, title, answer, outcome) => answer?.items?.length > 0 &&
    card(id, title, more(search(outcome), "All"), requestList(answer));
  const within = by => by !== kind && answers[by]?.names !== 0 &&
    card(`${by}s`, `Top ${by}s`, null, answered(answers[by], answer =>
      [usageTable(by, answer.items), reachNote(answer, period)]));
  const speedCard = card("speed", "Speed", null,
    answered(own, () => answered(all, () => speed(own, all, series?.total))));
  const blocked = troubles("blocked", "Blocked lately", answers.blocked, "denied");
  const failures = troubles("failures", "Failures", answers.failed, "failed");
  const heading = periodTitle(name(terms.name), period, capital(kind));

  if (series?.total?.requests === 0 && !requests?.items?.length)
    return [heading, card("nothing", "No requests", null,
      empty(`The history has nothing of this ${kind} ${period.phrase}. Try a longer period.`))];
  return [
    heading, figuresOfPeriod(series, period, subject),
    kind === "site" ? [
      panels("why", speedCard, card("costs", "What crossed the uplink", null, answered(costs, () =>
        costs.items.length ? siteCostTable(costs.items) : empty(`Nothing ${period.phrase}.`)))),
      advice?.items?.filter(each => each.yaml).map(adviceCard),
      failures, trafficCard(series, subject), blocked,
      panels("tops", KINDS.map(within)),
    ] : [
      trafficCard(series, subject),
      panels("sites-asked", within("site"), answers.refused?.names > 0 &&
        card("refused", "Blocked sites", null,
          refusalTable("site", answers.refused.items, subject))),
      blocked, failures, panels("tops", within("client"), within("user"), speedCard),
    ],
    card("latest", "Latest requests", [liveness(period.isOpen), more(search(), "All")],
      answered(requests, () => requests.items.length ? requestList(requests)
        : [empty("None is kept."), reachNote(requests, period)]))];
}

export const subject = kind => ({
  name: terms => terms.name,
  needs: "name",
  under: `${kind}s`,
  questions: page => questions(kind, page),
  draw: page => draw(kind, page),
});
