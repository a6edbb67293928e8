// What to do next.

import {about} from "../base/daemon.js";
import {element} from "../base/dom.js";
import {adviceCard} from "../parts/advice.js";
import {answered, empty, note, panels} from "../parts/blocks.js";
import {periodTitle, secondTitle} from "../parts/title.js";

function advised({items}, period) {
  const cured = items.filter(each => each.yaml), others = items.filter(each => !each.yaml);
  return [
    cured.length ? [
      note("The costliest comes first. This page changes nothing: the comments in each piece of " +
        "YAML say how to apply it."),
      cured.map(adviceCard),
    ] : element("div.card",
      empty(items.length
        ? `No setting would have saved any of what crossed the uplink ${period.phrase}.`
        : `The history has no site with misses or tunnels ${period.phrase}.`)),
    others.length > 0 && [
      secondTitle("Other costs", "What else crossed the uplink, and why."),
      panels("others", others.map(adviceCard))]];
}

export const advice = {
  name: () => "What to do next",
  period: "week",
  questions: ({period}) => ({advice: about(period, "advice")}),
  draw: ({period, answers: {advice}}) => [
    periodTitle("What to do next", period),
    advice?.items ? advised(advice, period) : element("div.card", answered(advice))],
};
