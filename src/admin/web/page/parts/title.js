// A view's title, with the choice of its period.

import {amended, periodTerms} from "../base/address.js";
import {element} from "../base/dom.js";
import {clock, fullDate, span} from "../base/format.js";
import {HOUR, PERIODS} from "../base/periods.js";
import {choices, note} from "./blocks.js";

export function title(heading, remark, ...controls) {
  return element("div.view-title", {id: "title"},
    element("div", element("h1", {tabindex: -1}, heading), remark && note(remark)), controls);
}

export const secondTitle = (heading, remark) => element("div.view-title.second", {id: "second"},
  element("div", element("h2", heading), note(remark)));

function periodChoices(period) {
  const options = Object.entries(PERIODS).map(([name, {label}]) =>
    [label, amended({...periodTerms(), period: name, before: null}), name === period.name]);
  return element("div.periods",
    choices("The last", options.slice(0, 5)), choices("By the calendar", options.slice(5)));
}

function describe({since, until, isOpen}) {
  // As in India, where the days begin at half past.
  const isWidened = until - since > 2 * HOUR && since % HOUR;
  return [isOpen ? `Since ${fullDate(since)}, ${clock(since)}` : span(since, until),
    isWidened && `. Totals are by the hour, and so count from ${clock(since - since % HOUR)}.`];
}

export const periodTitle = (heading, period, kind) =>
  title(heading, [kind && `${kind} · `, describe(period)], periodChoices(period));
