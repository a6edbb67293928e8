// How to turn the history on.

import {element} from "../base/dom.js";
import {card, code} from "./blocks.js";

const LINES = `state_dir: /var/lib/webcache
history:
  keep_totals: 397d
  keep_requests: 14d`;

// `key` is the setting for what the view needs.
export const noHistoryCard = ({history}, key) => card("no-history", "The history is off", null,
  element("div.advice",
    element("div.prose",
      element("p", "That is because ",
        history.state === "off" ? history.reason : `history.${key} is none`, "."),
      element("p", "With it, this page can say who used the bandwidth, why a request was blocked " +
        "and why a site is slow, and its totals outlast a restart."),
      element("p", "To turn it on, make a folder that the proxy's user can write to, name it in " +
        "the configuration as shown, and run ", code("webcachectl reload"), ".")),
    element("div.yaml", element("pre", LINES))));
