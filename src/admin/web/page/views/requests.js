// Single requests, live or searched for.

import {address, amended, periodTerms} from "../base/address.js";
import {element} from "../base/dom.js";
import {capital, count, exactClock, moment} from "../base/format.js";
import {OUTCOMES} from "../base/outcomes.js";
import {answered, card, empty, link, more, name, note} from "../parts/blocks.js";
import {liveness, requestList} from "../parts/request_list.js";
import {title} from "../parts/title.js";
import {asReference, asSite} from "./search.js";

const PAGE = 50;
const LAST_TIME = 1e11; // that the history takes
const TYPED = ["user", "client", "site", "reference"], LINKED = ["rule", "list"];
const KINDS = {"": "Any", ...OUTCOMES, failed: "Failed"};

// Unlike the other views, this one is of all that is kept unless a period is named.
function boundsOf({terms, period}) {
  const time = text => Number(text) > 0 && Number(text) < LAST_TIME ? Number(text) : null;
  if (terms.since || terms.until) return {since: time(terms.since), until: time(terms.until)};
  return terms.period ? {since: period.since, until: period.isOpen ? null : period.until} : {};
}

// As an input of type datetime-local has it.
function localTime(time) {
  if (!time) return "";
  const day = new Date(1000 * time);
  return new Date(day - 60e3 * day.getTimezoneOffset()).toISOString().slice(0, 16);
}

function submit(event, terms) {
  event.preventDefault();
  const typed = Object.fromEntries([...new FormData(event.currentTarget)]
    .map(([key, value]) => [key, value.trim()]));
  const time = text => text && new Date(text) / 1000;
  location.hash = address("requests", {
    ...terms, ...typed, ...periodTerms({since: time(typed.since), until: time(typed.until)}),
    site: asSite(typed.site), reference: asReference(typed.reference) ?? typed.reference,
    before: null,
  });
}

function form(page) {
  const {terms} = page, bounds = boundsOf(page);
  const field = (label, control) =>
    element(`label.${control.name}`, element("span", label), control);
  const time = (label, key) => field(label,
    element("input", {type: "datetime-local", name: key, value: localTime(bounds[key])}));
  return element("form.card.filters", {id: "filters", onsubmit: event => submit(event, terms)},
    TYPED.map(key => field(capital(key), element("input", {
      name: key, value: terms[key], autocomplete: "off", autocapitalize: "none",
      spellcheck: "false", maxlength: 255, placeholder: key === "reference" ? "XXXX-XXXX" : "Any",
    }))),
    field("Outcome", element("select", {name: "outcome"}, Object.entries(KINDS).map(
      ([value, label]) => element("option", {value, selected: value === terms.outcome}, label)))),
    time("From", "since"), time("Until", "until"),
    element("div.actions", element("button.primary", "Search"), link(address("requests"), "Clear")),
    LINKED.map(key => terms[key] && note(`Only those refused by the ${key} `,
      element("code", terms[key]), ". ", link(amended({[key]: null, before: null}), "Any"))));
}

function results(answer, terms, {requests_dropped: dropped}) {
  const kept = [`Single requests are kept since ${moment(answer.requests_since, answer.now)}.`,
    dropped && ` Under load, ${count(dropped)} since the start went into the totals only.`];
  return [
    answer.items.length ? requestList(answer) : empty(answer.more
      ? "None among the latest. There may be older ones."
      : ["No request matches. Names must be whole here",
        TYPED.filter(key => terms[key]).slice(0, 1).map(key => [", so try ",
          link(address("search", {q: terms[key]}), "a search for ", name(terms[key]))]), "."]),
    element("div.heading.paging", note(kept),
      terms.before && link(amended({before: null}), "Newest"),
      answer.more && more(amended({before: answer.more}), "Older"))];
}

export const requests = {
  name: () => "Requests",
  needsRequests: true,
  questions(page) {
    const {terms} = page, failed = terms.outcome === "failed";
    return {
      requests: ["requests", {
        ...Object.fromEntries([...TYPED, ...LINKED, "before"].map(key => [key, terms[key]])),
        ...boundsOf(page), outcome: !failed && terms.outcome, failures: failed && 1, limit: PAGE,
      }],
    };
  },
  draw(page) {
    const {terms, stats, answers: {requests}} = page, now = requests?.now ?? page.now;
    const {since, until} = boundsOf(page), isLive = !terms.before && !(until && until <= now);
    const toggled = {...periodTerms(isLive ? {since, until: now} : {}), before: null};
    return [
      title("Requests", "Open one to see why it went as it did."), form(page),
      card("found", isLive ? "The latest" : terms.before ? "Older ones"
        : `Up to ${moment(until, now, exactClock)}`,
      [liveness(isLive),
        element("a", {id: "pause", href: amended(toggled)}, isLive ? "Pause" : "Go live")],
      answered(requests, () => results(requests, terms, stats.history)))];
  },
};
