// Numbers and times as people read them. Times are seconds since the epoch, shown as local ones.

const short = new Intl.NumberFormat("en", {maximumSignificantDigits: 3});
const twoDigits = new Intl.NumberFormat("en", {maximumSignificantDigits: 2});
const scaled = new Intl.NumberFormat("en", {notation: "compact", maximumSignificantDigits: 3});

export const sum = numbers => numbers.reduce((a, b) => a + b, 0);
export const rough = n => twoDigits.format(n);
export const compact = n => scaled.format(n);
export const count = n => n < 1e6 ? n.toLocaleString("en") : compact(n);
export const counted = (n, noun) => `${count(n)} ${noun}${n === 1 ? "" : "s"}`;
export const percent = (ratio, digits = 1) =>
  Number.isFinite(ratio) ? `${(100 * ratio).toFixed(digits)}%` : "–";
export const capital = text => text.charAt(0).toUpperCase() + text.slice(1);

export function size(bytes) {
  const units = ["B", "KB", "MB", "GB", "TB", "PB"];
  while (bytes >= 1000 && units.length > 1) {
    bytes /= 1024;
    units.shift();
  }
  return `${(bytes < 1 ? twoDigits : short).format(bytes)}\u00a0${units[0]}`;
}

export function duration(seconds) {
  const [length, unit] = [[86400, "day"], [3600, "hour"], [60, "minute"]]
    .find(([length]) => seconds >= 2 * length) ?? [1, "second"];
  return counted(Math.floor(seconds / length), unit);
}

export function milliseconds(ms) {
  if (!Number.isFinite(ms)) return "–";
  if (ms < 1) return "<\u00a01\u00a0ms";
  if (ms < 999.5) return `${Math.round(ms)}\u00a0ms`;
  return ms < 120e3 ? `${short.format(ms / 1e3)}\u00a0s` : `${short.format(ms / 60e3)}\u00a0min`;
}

function calendar(options) {
  const format = new Intl.DateTimeFormat("en-GB", {hourCycle: "h23", ...options});
  return time => format.format(1000 * time).replace(",", "");
}

export const clock = calendar({timeStyle: "short"});
export const exactClock = calendar({timeStyle: "medium"});
export const date = calendar({day: "numeric", month: "short"});
export const weekday = calendar({weekday: "short", day: "numeric", month: "short"});
export const fullDate = calendar({day: "numeric", month: "short", year: "numeric"});
export const month = calendar({month: "short"});

const isSameDay = (a, b) => fullDate(a) === fullDate(b);

export const moment = (time, now, format = clock) =>
  isSameDay(time, now) ? format(time) : `${date(time)} ${format(time)}`;

// From `since` up to but not including `until`.
export function span(since, until) {
  const areDays = clock(since) === "00:00" && clock(until) === "00:00";
  if (isSameDay(since, until - 1))
    return areDays ? weekday(since) : `${weekday(since)}, ${clock(since)}–${clock(until)}`;
  const day = until - since > 180 * 86400 ? fullDate : date;
  return areDays ? `${day(since)} to ${day(until - 1)}`
    : `${day(since)} ${clock(since)} to ${day(until)} ${clock(until)}`;
}
