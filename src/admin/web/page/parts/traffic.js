// The card of traffic over time: from the history, or else the last hour and day of stats.json.

import {address, amended, here, periodTerms} from "../base/address.js";
import {element} from "../base/dom.js";
import {OUTCOMES, SERIES} from "../base/outcomes.js";
import {DAY, HOUR, MINUTE, stepsOf} from "../base/periods.js";
import {answered, card, choices, empty, link, note} from "./blocks.js";
import {chart} from "./chart.js";

const RECENT_STEPS = 120;
const SHORTEST_DOWNTIME = 5; // seconds; a restart is not worth a mark

const chosenMeasure = () => here().terms.measure === "requests" ? "requests" : "bytes";

const measureChoices = () => choices("What the chart measures", [
  ["Bytes", amended({measure: null}), chosenMeasure() === "bytes"],
  ["Requests", amended({measure: "requests"}), chosenMeasure() === "requests"]]);

// `subject` is such as {site: NAME}, or nothing for all traffic.
export function seriesQuestion(period, now, subject) {
  const {bounds} = stepsOf(period, now, subject ? 2 * HOUR - MINUTE : 2 * DAY - HOUR);
  return ["series", {bounds, ...subject}];
}

function gapsBetween(runs, since, until) {
  const edges = [since, ...runs.flat(), until], gaps = [];
  for (let i = 0; i < edges.length; i += 2)
    gaps.push({since: Math.max(edges[i], since), until: Math.min(edges[i + 1], until)});
  return gaps.filter(gap => gap.until - gap.since >= SHORTEST_DOWNTIME);
}

// `search` finds the requests that the chart counts.
export function historyChart(answer, {series = SERIES, measure = chosenMeasure(), search}) {
  const {bounds} = answer.terms, since = bounds[0], until = bounds.at(-1), {now} = answer;
  const kept = Math.min(Math.max(answer.totals_since, since), until);
  const gaps = gapsBetween(answer.runs, kept, Math.min(until, now));
  // A proxy that answers is not down, though it may be unable to write its history.
  const unwritten = gaps.at(-1)?.until === now ? [gaps.pop()] : [];
  if (answer.steps.length === 1 && until - since >= HOUR)
    return empty("Totals of this age are kept only by the hour. ",
      link(address("requests", {...search, since, until}), "See this hour's requests"), ".");
  const canZoom = until - since > 2 * HOUR;
  const open = step => {
    const period = periodTerms(step);
    location.hash = canZoom ? amended(period) : address("requests", {...search, ...period});
  };
  return [
    chart({
      id: "chart", title: "In all", since, until, now, series, measure, open,
      steps: answer.steps.map((total, i) => ({since: bounds[i], until: bounds[i + 1], total})),
      down: gaps, unknown: [...gapsBetween([], since, kept), ...unwritten],
    }),
    element("p.note.hint", `Click a column, or use ← → and Enter, to ${
      canZoom ? "look closer" : "see its requests"}.`)];
}

export const trafficCard = (answer, search) => card("traffic", "Traffic", measureChoices(),
  answered(answer, () => historyChart(answer, {search})));

function recentChart(id, title, recent) {
  const steps = recent.bytes_by_step.hit.map((_, i) => ({
    since: recent.start + i * recent.step_seconds,
    until: recent.start + (i + 1) * recent.step_seconds,
    total: {
      outcomes: Object.fromEntries(Object.keys(OUTCOMES).map(name => [name,
        {bytes: recent.bytes_by_step[name][i], requests: recent.requests_by_step[name][i]}])),
    },
  }));
  const until = steps.at(-1)?.until ?? recent.end;
  const since = until - RECENT_STEPS * recent.step_seconds;
  // The start is worked out anew for each answer, and the cursor must find its step again.
  for (const step of steps) step.since = Math.round(step.since);
  return chart({
    id, title, since, until, steps, now: recent.end, series: SERIES, measure: chosenMeasure(),
    unknown: gapsBetween([], since, recent.start),
  });
}

export const recentTrafficCard = stats => card("traffic", "Traffic", measureChoices(),
  element("div.charts",
    recentChart("hour", "Last hour", stats.hour), recentChart("day", "Last day", stats.day)),
  note("Without the history, nothing is known of the time before the proxy's start."));
