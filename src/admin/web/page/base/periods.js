// Periods and their steps, by the reader's calendar. A day may have 23 or 25 hours.

export const MINUTE = 60, HOUR = 3600, DAY = 86400, WEEK = 7 * DAY;
const LONGEST = 3 * 366 * DAY;

export function midnight(time, daysLater = 0) {
  const day = new Date(1000 * time);
  return new Date(day.getFullYear(), day.getMonth(), day.getDate() + daysLater) / 1000;
}

export function firstOfMonth(time, monthsLater = 0) {
  const day = new Date(1000 * time);
  return new Date(day.getFullYear(), day.getMonth() + monthsLater) / 1000;
}

// Hours are those of UTC, as the totals' are. Weeks end on Sundays.
function nextBound(time, step) {
  if (step < DAY) return (Math.floor(time / step) + 1) * step;
  return midnight(time, step === DAY ? 1 : 7 - (new Date(1000 * time).getDay() + 6) % 7);
}

// `bounds` gives a period's start, and its end unless it is still going on.
export const PERIODS = {
  hour: {label: "Hour", phrase: "in the last hour", bounds: t => [nextBound(t, MINUTE) - HOUR]},
  day: {label: "Day", phrase: "in the last day", bounds: t => [nextBound(t, HOUR) - DAY]},
  week: {label: "Week", phrase: "in the last 7 days", bounds: t => [midnight(t, -6)]},
  month: {label: "Month", phrase: "in the last 30 days", bounds: t => [midnight(t, -29)]},
  year: {label: "Year", phrase: "in the last year", bounds: t => [midnight(t, -364)]},
  today: {label: "Today", phrase: "today", bounds: t => [midnight(t)]},
  yesterday: {label: "Yesterday", phrase: "yesterday", bounds: t => [midnight(t, -1), midnight(t)]},
  "this-month": {label: "This month", phrase: "this month", bounds: t => [firstOfMonth(t)]},
  "last-month": {
    label: "Last month", phrase: "last month", bounds: t => [firstOfMonth(t, -1), firstOfMonth(t)],
  },
};

// The period that a URL's terms name, or else the one named `usual`. One that is still going on
// ends with the present minute.
export function periodOf(terms, now, usual) {
  const present = nextBound(now, MINUTE);
  const until = Math.min(Number(terms.until) || present, present);
  const since = Math.max(Number(terms.since) || 0, until - LONGEST, 0);
  if ((terms.since || terms.until) && since < until)
    return {phrase: "in this period", since, until, isOpen: until === present};
  const name = Object.hasOwn(PERIODS, terms.period) ? terms.period : usual;
  const [start, end] = PERIODS[name].bounds(now);
  return {name, phrase: PERIODS[name].phrase, since: start, until: end ?? present, isOpen: !end};
}

// Totals by the minute are kept for `minutesKept` seconds.
export function stepsOf({since, until, isOpen}, now, minutesKept) {
  const length = until - since;
  const step = length <= 2 * HOUR && since >= now - minutesKept ? MINUTE
    : length <= 8 * DAY ? HOUR : length <= 100 * DAY ? DAY : WEEK;
  const bounds = [step > HOUR ? since : since - since % step];
  while (bounds.at(-1) < until) bounds.push(nextBound(bounds.at(-1), step));
  if (step > HOUR && !isOpen) bounds[bounds.length - 1] = until;
  return {step, bounds};
}
