// What every view is built of.

import {toward} from "../base/address.js";
import {element} from "../base/dom.js";
import {capital} from "../base/format.js";

export const link = (href, ...contents) => element("a", {href}, contents);
export const more = (href, text) => element("a.more", {href}, text);
export const empty = (...contents) => element("p.empty", contents);
export const note = (...contents) => element("p.note", contents);
export const code = text => element("code", text);

// A name from the traffic, which may be written from right to left.
export const name = text => element("bdi", text);

// Totals are also kept under these, which stand for nobody in particular.
export const isNobody = text => text === "(others)" || text === "(forgotten)";

// `kind` is "site", "client" or "user".
export const subjectLink = (kind, text) =>
  isNobody(text) ? name(text) : link(toward(kind, {name: text}), name(text));

export function card(id, title, aside, ...contents) {
  return element("section.card", {id},
    element("div.heading", element("h2", title), aside), contents);
}

export const panels = (id, ...cards) => element("div.panels", {id}, cards);

export const figure = (id, title, value, ...remark) => element("section.card.figure", {id},
  element("h2", title), element("strong", value), note(remark));

// What `draw` makes of an answer of the history, once there is one.
export function answered(answer, draw) {
  if (!answer) return element("p.empty.loading", "Loading…");
  return answer.error ? element("p.empty.bad", `${capital(answer.error)}.`) : draw(answer);
}

// `parts` maps a series' style to its fraction of the bar.
export function bar(parts, mark) {
  return element("div.bar",
    Object.entries(parts).filter(([, fraction]) => fraction > 0).map(([style, fraction]) =>
      element(`span.${style}`, {style: `width: ${(100 * Math.min(fraction, 1)).toFixed(2)}%`})),
    Number.isFinite(mark) && element("i", {style: `left: ${100 * mark}%`}));
}

export function gauge(title, reading, meter, remarks) {
  return element("div.gauge",
    element("div.title", element("b", title), element("span", reading)), meter,
    note(remarks.filter(Boolean).map(remark => element("span", remark))));
}

// A column is [heading, class, item => cell]. Its class may be "text", "wide" for one that a phone
// does without, both as "text.wide", or nothing.
export function table(columns, items, keyOf) {
  const kind = (tag, style) => style ? `${tag}.${style}` : tag;
  return element("table",
    element("thead", element("tr",
      columns.map(([heading, style]) => element(kind("th", style), {scope: "col"}, heading)))),
    element("tbody", items.map(item => element("tr", {"data-key": keyOf?.(item)},
      columns.map(([, style, cell]) => element(kind("td", style), cell(item)))))));
}

// Links of which one is in force: [label, href, isChosen].
export function choices(title, options) {
  return element("nav.choices", {"aria-label": title}, options.map(([label, href, isChosen]) =>
    element("a", {href, "aria-current": isChosen && "true"}, label)));
}
