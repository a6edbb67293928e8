// The outcomes of requests, and the series that they are drawn as.

import {sum} from "./format.js";

export const OUTCOMES = {
  hit: "Hit", revalidated: "Revalidated", miss: "Miss", tunnel: "Tunnel", denied: "Blocked",
  other: "Other",
};

export const SERIES = [
  {style: "hit", label: "From the cache", outcomes: ["hit", "revalidated"]},
  {style: "miss", label: "Fetched", outcomes: ["miss"]},
  {style: "tunnel", label: "Tunnelled", outcomes: ["tunnel"]},
  {style: "denied", label: "Blocked", outcomes: ["denied"]},
  {style: "other", label: "Other", outcomes: ["other"]},
];

export const styleOf = outcome => SERIES.find(series => series.outcomes.includes(outcome)).style;

// `measure` is "bytes" or "requests".
export const amountOf = (total, series, measure) =>
  sum(series.outcomes.map(name => total.outcomes[name][measure]));

export function hitRatio(total, measure) {
  const [hits, misses] = SERIES.map(series => amountOf(total, series, measure));
  return hits / (hits + misses);
}
