// Stacked columns over time. Its legend gives the values of the step that is pointed at, or that
// the arrow keys have reached, and otherwise those of the whole period.

import {element, shape} from "../base/dom.js";
import {compact, count, counted, duration, size, span, sum} from "../base/format.js";
import {amountOf} from "../base/outcomes.js";
import {redraw} from "../base/patch.js";
import {HOUR} from "../base/periods.js";
import {ceiling, timeMarks} from "./axes.js";

const WIDTH = 1000, HEIGHT = 100;
const MEASURES = {
  bytes: {base: 1024, amount: size, mark: size, all: size, per: 1, rate: n => `${size(n)}/s`},
  requests: {
    base: 1000, amount: count, mark: compact, all: n => counted(n, "request"), per: 60,
    rate: n => `${compact(n)}/min`,
  },
};

// For each chart, when the step under its cursor begins, so that it stays as steps come and go.
const cursors = new Map();

function point(id, step) {
  if (cursors.get(id) === step?.since) return;
  cursors.set(id, step?.since);
  redraw();
}

// A step that has barely begun would turn one request into a peak.
const secondsOf = ({since, until}, now) =>
  Math.max(Math.min(until, now) - since, (until - since) / 4);

function columns({steps, series}, heights, x, top) {
  const gap = steps.length > 100 ? 0.08 : 0.16;
  return series.map(({style}, n) => shape(`path.${style}`, {
    d: steps.map((step, i) => {
      if (!heights[i][n]) return "";
      const width = x(step.until) - x(step.since), height = HEIGHT * heights[i][n] / top;
      const foot = HEIGHT * (1 - sum(heights[i].slice(0, n)) / top);
      return `M${(x(step.since) + width * gap / 2).toFixed(2)} ${foot.toFixed(2)}` +
        `v${(-height).toFixed(2)}h${(width * (1 - gap)).toFixed(2)}v${height.toFixed(2)}z`;
    }).join(""),
  }));
}

const overlap = (gaps, {since, until}) =>
  sum(gaps.map(gap => Math.max(Math.min(gap.until, until) - Math.max(gap.since, since), 0)));

// The values of one step, or of all: a heading, and [style, label, value] for each series.
function readingOf(chart, step) {
  const {steps, series, measure, now, down = [], unknown = []} = chart, format = MEASURES[measure];
  const amounts = series.map(each =>
    sum((step ? [step] : steps).map(({total}) => amountOf(total, each, measure))));
  const values = series.map(({style, label}, n) => [style, label, format.amount(amounts[n])])
    .filter((_, n) => steps.some(({total}) => amountOf(total, series[n], measure)));
  for (const [style, label, gaps] of [["down", "Down", down], ["unknown", "No history", unknown]])
    if (gaps.length) {
      const seconds = overlap(gaps, step ?? chart);
      values.push([style, label, seconds ? duration(seconds) : "–"]);
    }
  const all = format.all(sum(amounts));
  if (!step) return {heading: `${chart.title}: ${all}`, values};
  const rate = format.rate(sum(amounts) * format.per / secondsOf(step, now));
  return {heading: `${span(step.since, step.until)}: ${all}, ${rate}`, values};
}

function controls({id, steps, since, until, open}, index) {
  const under = ({currentTarget, clientX}) => {
    const {left, width} = currentTarget.getBoundingClientRect();
    const time = since + (until - since) * (clientX - left) / width;
    return steps.find(step => time >= step.since && time < step.until);
  };
  return {
    onpointermove: event => point(id, under(event)),
    onpointerleave: event => event.pointerType === "touch" || point(id),
    // A finger cannot point without pressing, so its taps only read.
    onpointerdown: event => point(id, under(event)),
    onclick: event => event.pointerType === "touch" || under(event) && open?.(under(event)),
    onfocus: event => event.target.matches(":focus-visible") && point(id, steps.at(-1)),
    onblur: () => point(id),
    onkeydown(event) {
      if (event.altKey || event.ctrlKey || event.metaKey) return;
      const last = steps.length - 1, from = index < 0 ? last : index;
      const to = {
        ArrowLeft: from - 1, ArrowDown: from - 1, ArrowRight: from + 1, ArrowUp: from + 1,
        PageDown: from - 10, PageUp: from + 10, Home: 0, End: last,
      }[event.key];
      if (event.key === "Enter") open?.(steps[from]);
      if (to === undefined) return;
      event.preventDefault();
      point(id, steps[Math.max(0, Math.min(to, last))]);
    },
  };
}

// `steps` are {since, until, total}. `down` and `unknown` are the periods in which the proxy was
// not running, and of which nothing is kept. `open` is called with a step that is chosen.
export function chart(options) {
  const {id, title, since, until, steps, series, measure, now, down = [], unknown = []} = options;
  const format = MEASURES[measure], x = time => WIDTH * (time - since) / (until - since);
  const across = time => `${(100 * x(time) / WIDTH).toFixed(2)}%`;
  const band = (style, period) => element(`div.band.${style}`, {
    style: `left: ${across(period.since)}; width: ${across(since + period.until - period.since)}`,
  });

  const isRate = steps.every(step => step.until - step.since < HOUR);
  const heights = steps.map(step => series.map(each =>
    amountOf(step.total, each, measure) * (isRate ? format.per / secondsOf(step, now) : 1)));
  const peak = Math.max(0, ...heights.map(sum)), top = ceiling(peak, format.base);
  const index = steps.findIndex(step => step.since === cursors.get(id));
  const {heading, values} = readingOf(options, steps[index]);

  return element("figure.chart", {id},
    element("figcaption", element("b", heading), element("ul.legend", values.map(
      ([style, label, value]) => element(`li.key.${style}`, `${label} `, element("b", value))))),
    element("div.scale", {"aria-hidden": "true"}, [top, top / 2, 0].map(value =>
      element("span", value ? peak && (isRate ? format.rate : format.mark)(value) : "0"))),
    element(options.open ? "div.plot.opens" : "div.plot", controls(options, index), {
      tabindex: 0, role: "slider", "aria-label": `${title}, step by step`, "aria-valuemin": 1,
      "aria-valuemax": steps.length, "aria-valuenow": index < 0 ? steps.length : index + 1,
      "aria-valuetext": [heading, ...values.map(([, ...words]) => words.join(" "))].join(", "),
    },
    unknown.map(gap => band("unknown", gap)), down.map(gap => band("down", gap)),
    index >= 0 && band("cursor", steps[index]),
    peak ? shape("svg", {viewBox: `0 0 ${WIDTH} ${HEIGHT}`, preserveAspectRatio: "none"},
      columns(options, heights, x, top)) : element("p.empty", "No traffic")),
    element("div.times", {"aria-hidden": "true"}, timeMarks(since, until)
      .filter(([time]) => x(time) < 0.97 * WIDTH)
      .map(([time, label]) => element("span", {style: `left: ${across(time)}`}, label))));
}
