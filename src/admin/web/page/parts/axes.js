// Where a chart's labels go.

import {clock, date, month, weekday} from "../base/format.js";
import {DAY, HOUR, MINUTE, firstOfMonth, midnight} from "../base/periods.js";

const MOST_LABELS = 8;
const ROUND = [2, 4, 6, 8, 10, 12, 16, 20, 30, 40, 50, 60, 80, 100, 120, 160, 200, 300, 400, 500,
  600, 800];

// A round number at or above `peak`, whose half is round too.
export function ceiling(peak, base) {
  const unit = base ** Math.floor(Math.log(Math.max(peak, 1)) / Math.log(base));
  return unit * (ROUND.find(candidate => candidate * unit >= peak) ?? base);
}

function marks(first, next, until, label) {
  const times = [];
  for (let time = first; time < until; time = next(time)) times.push([time, label(time)]);
  return times;
}

// Round times, each with its label.
export function timeMarks(since, until) {
  const least = (until - since) / MOST_LABELS;
  if (least > 14 * DAY) {
    const months = Math.ceil(least / (31 * DAY));
    return marks(firstOfMonth(since - 1, 1), time => firstOfMonth(time, months), until, month);
  }
  if (least > 12 * HOUR) {
    const days = Math.ceil(least / DAY);
    return marks(midnight(since - 1, 1), time => midnight(time, days), until,
      days > 1 ? date : weekday).map(([time, label]) => [time + DAY / 2, label]);
  }
  const every = MINUTE * [1, 2, 5, 10, 15, 30, 60, 120, 180, 360, 720]
    .find(minutes => minutes * MINUTE >= least);
  const zone = MINUTE * new Date(1000 * until).getTimezoneOffset();
  return marks(Math.ceil((since - zone) / every) * every + zone, time => time + every, until,
    time => clock(time) === "00:00" ? date(time) : clock(time));
}
