// What the cache did in a period, and how the daemon is doing now.

import {toward} from "../base/address.js";
import {about} from "../base/daemon.js";
import {element} from "../base/dom.js";
import {duration, moment, size} from "../base/format.js";
import {answered, card, empty, link, more, panels, table} from "../parts/blocks.js";
import {figuresOfPeriod, figuresSinceStart} from "../parts/figures.js";
import {costsTable, plainLabel, reasonTable, topCard, usageTable} from "../parts/rankings.js";
import * as running from "../parts/running.js";
import {periodTitle, secondTitle, title} from "../parts/title.js";
import {recentTrafficCard, seriesQuestion, trafficCard} from "../parts/traffic.js";
import {whatIfCard} from "../parts/what_if.js";

const TOP = 10;
const WHY_NOT = "Why responses were not cached";

const started = ({time, uptime_seconds}) =>
  `The proxy started at ${moment(time - uptime_seconds, time)}, ${duration(uptime_seconds)} ago`;

const runningCards = stats => [
  panels("running", running.storageCard(stats), running.classesCard(stats),
    running.outcomesCard(stats), running.peersCard(stats)),
  whatIfCard(stats), running.listsCard(stats), running.refusersCard(stats)];

function withoutHistory({stats}) {
  const top = (kind, ranks, emptyText) => card(`${kind}s`, `Top ${kind}s`, null,
    ranks.length ? usageTable(kind, ranks, {label: plainLabel}) : empty(emptyText));
  return [
    title("Overview", [started(stats), ". Figures count from then, since ",
      link(toward("sites"), "the history is off"), "."]),
    figuresSinceStart(stats), recentTrafficCard(stats),
    panels("tops", top("site", stats.top_sites, "No site has been asked for yet."),
      top("client", stats.top_clients,
        `No client yet. Set a client's HTTP proxy to ${location.host}.`),
      card("reasons", WHY_NOT, null, reasonTable(stats))),
    runningCards(stats)];
}

const reasonsCard = (costs, period) => card("reasons", WHY_NOT, null, answered(costs, ({items}) => {
  const unstored = items.filter(cost => cost.outcome === "tunnel" || cost.not_stored);
  return unstored.length ? costsTable(unstored.slice(0, TOP))
    : empty(`No site had a response kept out of the cache ${period.phrase}.`);
}));

function nextCard(advice, period) {
  const cures = advice?.items?.filter(each => each.yaml) ?? [];
  const href = toward("advice", {period: period.name});
  return cures.length > 0 && card("next", "What to do next", more(href, "How"), table([
    ["Advice", "text", each => link(href, each.title)],
    ["At stake", "", each => size(each.bytes_sent)],
  ], cures.slice(0, 3), each => each.title));
}

export const overview = {
  name: () => "Overview",
  withoutHistory,
  questions: ({period, now}) => ({
    series: seriesQuestion(period, now),
    ...Object.fromEntries(["site", "client", "user"].map(by =>
      [by, about(period, "top", {by, limit: TOP, only_top: 1})])),
    costs: about(period, "costs", {limit: 20 * TOP}),
    advice: about(period, "advice"),
  }),
  draw: ({stats, period, answers}) => [
    periodTitle("Overview", period),
    answers.series?.total?.requests === 0 && !stats.requests && element("p.card.welcome",
      "No request has come since the start. Set a client's HTTP proxy to ",
      element("code", location.host), "."),
    figuresOfPeriod(answers.series, period), trafficCard(answers.series),
    answers.series?.total?.requests > 0 && answers.site?.names === 0 &&
      answers.client?.names === 0 && element("p.card", {id: "nameless"},
      "These requests have no sites, clients or users here, because the access log is off or " +
      "leaves those out. The history keeps no more than the log may."),
    panels("tops", topCard("client", answers.client, period),
      answers.user?.names > 0 && topCard("user", answers.user, period),
      topCard("site", answers.site, period), reasonsCard(answers.costs, period),
      nextCard(answers.advice, period)),
    secondTitle("Since the start", started(stats)),
    figuresSinceStart(stats, "start-"), runningCards(stats)],
};
