// What to do next.

import {about} from "../base/daemon.js";
import {element} from "../base/dom.js";
import {adviceCard} from "../parts/advice.js";
import {answered, code, empty, note} from "../parts/blocks.js";
import {periodTitle} from "../parts/title.js";

export const advice = {
  name: () => "What to do next",
  period: "week",
  questions: ({period}) => ({advice: about(period, "advice")}),
  draw: ({period, answers: {advice}}) => [
    periodTitle("What to do next", period),
    advice?.items?.length ? [
      note(`What crossed the uplink ${period.phrase} and need not have, the costliest first. ` +
        "Merge the lines into the configuration, and run ", code("webcachectl reload"), "."),
      advice.items.map(adviceCard),
    ] : element("div.card", answered(advice, () =>
      empty(`Nothing that crossed the uplink ${period.phrase} has a known cure.`)))],
};
