// The rows of headline figures.

import {toward} from "../base/address.js";
import {element} from "../base/dom.js";
import {count, counted, duration, percent, size} from "../base/format.js";
import {hitRatio} from "../base/outcomes.js";
import {figure, link} from "./blocks.js";

const savedRemark = ({bytes_saved, bytes_sent}) => bytes_sent
  ? `${percent(bytes_saved / bytes_sent, 0)} of all ${size(bytes_sent)} sent` : "Nothing sent";

// `prefix` keeps their ids apart from those of a period's figures.
export function figuresSinceStart(stats, prefix = "") {
  const lately = ratio => !stats.lookups ? "No hit or miss yet"
    : ratio === null ? "No hit or miss in the last hour" : `${percent(ratio)} in the last hour`;
  return element(prefix ? "div.figures.lesser" : "div.figures", {id: `${prefix}figures`},
    figure(`${prefix}saved`, "Bandwidth saved", size(stats.bytes_saved), savedRemark(stats)),
    figure(`${prefix}hit-ratio`, "Hit ratio", percent(stats.hit_ratio),
      lately(stats.hour.hit_ratio)),
    figure(`${prefix}byte-hit-ratio`, "Byte hit ratio", percent(stats.byte_hit_ratio),
      lately(stats.hour.byte_hit_ratio)),
    figure(`${prefix}delay-savings`, "Waiting saved", percent(stats.delay_savings_ratio),
      stats.lookups ? `${duration(stats.fetch_seconds_saved)} of fetching` : "No hit or miss yet"),
    figure(`${prefix}requests`, "Requests", count(stats.requests),
      `${count(stats.hour.requests)} in the last hour`));
}

// `series` is the history's answer, if it has come, and `subject` is such as {site: NAME}.
export function figuresOfPeriod(series, period, subject) {
  const total = series?.total;
  const shown = (id, title, draw) => figure(id, title, ...total ? draw() : ["–", "\u00a0"]);
  const some = (n, text, terms) =>
    n ? link(toward("requests", {...subject, ...terms}), `${count(n)} ${text}`) : `none ${text}`;
  const saved = shown("saved", subject ? "Bandwidth saved" : `Bandwidth saved ${period.phrase}`,
    () => [size(total.bytes_saved), savedRemark(total)]);
  const sent = shown("sent", subject ? `Sent ${period.phrase}` : "Sent to clients", () => [
    size(total.bytes_sent),
    `${size(total.outcomes.miss.bytes + total.outcomes.tunnel.bytes)} by the uplink`]);
  return element("div.figures", {id: "figures"},
    subject ? [sent, saved] : [saved, sent],
    shown("hit-ratio", "Hit ratio", () => [percent(hitRatio(total, "requests")),
      counted(total.outcomes.hit.requests + total.outcomes.revalidated.requests, "hit")]),
    shown("byte-hit-ratio", "Byte hit ratio",
      () => [percent(hitRatio(total, "bytes")), "Tunnels are left out"]),
    shown("requests", "Requests", () => [count(total.requests),
      some(total.outcomes.denied.requests, "blocked", {outcome: "denied"}), ", ",
      some(total.failures, "failed", {outcome: "failed"})]));
}
