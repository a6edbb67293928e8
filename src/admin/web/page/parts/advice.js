// One piece of advice, with the lines that follow it.

import {element} from "../base/dom.js";
import {counted, size} from "../base/format.js";
import {redraw} from "../base/patch.js";
import {card, note, subjectLink} from "./blocks.js";

let copied;

function lines(yaml) {
  // Browsers offer navigator.clipboard only over HTTPS.
  const copy = ({currentTarget}) => {
    getSelection().selectAllChildren(currentTarget.nextSibling);
    copied = document.execCommand("copy") ? yaml : null;
    redraw();
  };
  return element("div.yaml",
    element("button", {type: "button", onclick: copy}, copied === yaml ? "Copied" : "Copy"),
    element("pre", {tabindex: 0}, yaml.split(/(?<=\n)/)
      .map(line => line.startsWith("#") ? element("span.comment", line) : line)));
}

export function adviceCard({title, sites, requests, bytes_sent, cause, cure, yaml, caveat}) {
  const cost = note(element("b", size(bytes_sent)), ` in ${counted(requests, "request")}`);
  const node = card(null, title, cost, element("div.advice",
    element("div.prose",
      element("p", element("b", "Cause. "), cause), element("p", element("b", "Cure. "), cure),
      caveat && element("p.caveat", caveat),
      element("ul.sites", sites.map(site => element("li", subjectLink("site", site))))),
    yaml && lines(yaml)));
  node.dataset.key = title;
  return node;
}
