// How to turn the history on.

import {element} from "../base/dom.js";
import {card, code} from "./blocks.js";

const LINES = `state_dir: /var/lib/webcache
history:
  keep_totals: 397d
  keep_requests: 14d`;

const PARTS = {keep_totals: ["Totals", "397d"], keep_requests: ["Single requests", "14d"]};

const partOffCard = key => card("no-history", `${PARTS[key][0]} are not kept`, null,
  element("p", "That is because ", code(`history.${key}`), " is none. To keep them, set it to a " +
    "time such as ", code(PARTS[key][1]), ", and run ", code("webcachectl reload"), "."));

const allOffCard = reason => card("no-history", "The history is off", null,
  element("div.advice",
    element("div.prose",
      element("p", "That is because ", reason, "."),
      element("p", "With it, this page can say who used the bandwidth, why a request was blocked " +
        "and why a site is slow, and its totals outlast a restart."),
      element("p", "To turn it on, make a folder that the proxy's user can write to, name it in " +
        "the configuration as shown, and run ", code("webcachectl reload"), ".")),
    element("div.yaml", element("pre", LINES))));

// `key` is the setting for what the view needs.
export const noHistoryCard = ({history}, key) =>
  history.state === "off" ? allOffCard(history.reason) : partOffCard(key);
