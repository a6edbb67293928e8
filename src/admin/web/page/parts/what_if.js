// What another size or policy would have given.

import {element} from "../base/dom.js";
import {counted, percent, size} from "../base/format.js";
import {bar, card, empty, gauge, note} from "./blocks.js";

const CHANGES = {
  half: tier => `Half the ${tier}`,
  twice: tier => `Twice the ${tier}`,
  four_times: tier => `Four times the ${tier}`,
  lru: tier => `Squid's LRU for the ${tier}`,
  adaptor_off: () => "Turning the adaptor off",
};

function effectOf(row, hasDisk) {
  if (row.too_little_traffic) return ": too little traffic to tell.";
  // In front of a disk, memory decides where a hit comes from, and seldom whether there is one.
  if (hasDisk && row.tier === "memory" && row.more_tier_hits)
    return ` would have answered ${counted(Math.abs(row.more_tier_hits),
      row.more_tier_hits > 0 ? "more request" : "fewer request")} from memory.`;
  const daily = row.more_bytes_saved_a_day, more = daily ?? row.more_bytes_saved;
  if (!more) return " would have saved no more and no less so far.";
  const amount = `${size(Math.abs(more))} ${more > 0 ? "more" : "less"}`;
  return daily === null ? ` would have saved ${amount} so far.` : ` would save ${amount} a day.`;
}

function changeGauge(row, stats) {
  const name = CHANGES[row.change](row.tier), known = !row.too_little_traffic;
  const margin = Math.max(row.hit_ratio_margin, row.byte_hit_ratio_margin);
  const style = row.more_bytes_saved < 0 ? "miss" : "hit";
  const title = `${size(row.size)} of ${row.tier}, ` +
    (row.change === "adaptor_off" ? "no adaptor" : row.policy);
  return gauge(title,
    known ? `hits ${percent(row.hit_ratio)}, bytes ${percent(row.byte_hit_ratio)}` : "–",
    bar(known ? {[style]: row.byte_hit_ratio} : {}, stats.byte_hit_ratio), [
      name + effectOf(row, stats.tiers.length > 1) +
      (known && row.unsure ? ` Unsure: ${row.unsure}.` : "") +
      (known && margin >= 0.005 ? ` Give or take ${(100 * margin).toFixed(1)} points.` : "")]);
}

export function whatIfCard(stats) {
  const columns = ["disk", "memory"].map(tier => stats.what_if.filter(row => row.tier === tier));
  return stats.what_if.length > 0 && card("what-if", "What if",
    note("Bars are byte hit ratios since the start. The mark is the real one."),
    stats.what_if.every(row => row.too_little_traffic)
      ? empty("There is too little traffic to tell. It takes 1,000 hits and misses, and after a " +
        "restart enough to fill most of the cache again.")
      : element("div.changes", columns.filter(rows => rows.length)
        .map(rows => element("div", rows.map(row => changeGauge(row, stats))))));
}
