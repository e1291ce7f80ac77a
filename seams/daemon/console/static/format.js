// Numbers and times as text. Times are in the daemon's zone, never the browser's.

import { session } from "./api.js";

export const HOUR = 3600e3;
const NONE = "–";
const formats = new Map();

function kept(Format, locale, options) {
  const key = locale + JSON.stringify(options);
  if (!formats.has(key)) formats.set(key, new Format(locale, options));
  return formats.get(key);
}

export function number(value, digits = 0, more = {}) {
  const options = {
    minimumFractionDigits: digits,
    maximumFractionDigits: digits,
    signDisplay: "negative",
    ...more,
  };
  return value == null ? NONE : kept(Intl.NumberFormat, "en-US", options).format(value).replace("-", "−");
}
export const mw = (value) => number(value, 1);
export const signed = (value) => number(value, 1, { signDisplay: "exceptZero" });
export const percent = (share, digits = 0) => number(share, digits, { style: "percent" });
// Given a decimal string, Intl formats it exactly.
export const money = (amount, currency = "USD") => number(amount, 2, { style: "currency", currency });
export const plural = (count, noun) => `${number(count)} ${noun}${count === 1 ? "" : "s"}`;
export const sentence = (text) => text.charAt(0).toUpperCase() + text.slice(1).replace(/([^.])$/, "$1.");
export const sum = (items, of) => items.reduce((total, each) => total + of(each), 0);
export const total = (items, of) => sum(items, (each) => Math.round(of(each) * 100)) / 100;

function parts(instant, more = {}) {
  const clock = { hour: "2-digit", minute: "2-digit", hourCycle: "h23", timeZoneName: "short" };
  const options = {
    timeZone: session.status.timezone,
    year: "numeric",
    month: "short",
    day: "numeric",
    ...clock,
    ...more,
  };
  const found = kept(Intl.DateTimeFormat, "en-US", options).formatToParts(new Date(instant));
  return Object.fromEntries(found.map((part) => [part.type, part.value]));
}

export const now = () => Date.parse(session.status.now);
export const iso = (instant) => new Date(instant).toISOString();
export const around = (before, after) => ({
  start: iso(now() - before * HOUR),
  end: iso(now() + after * HOUR),
});
export const zone = (instant = now()) => parts(instant).timeZoneName;
export const hourMinute = (instant) => local(instant).slice(11);
export const clock = (instant) => `${hourMinute(instant)} ${zone(instant)}`;
export const day = (instant) => `${parts(instant).day} ${parts(instant).month}`;
export const dateTime = (instant) => `${day(instant)} ${parts(instant).year} ${clock(instant)}`;
const sameDay = (first, second) => local(first).slice(0, 10) === local(second).slice(0, 10);
export const time = (instant) =>
  sameDay(instant, now()) ? clock(instant) : `${day(instant)} ${clock(instant)}`;

export function period(start, end) {
  const short = sameDay(start, end) && zone(start) === zone(end);
  return `${day(start)} ${short ? `${hourMinute(start)}–` : `${clock(start)} to ${day(end)} `}${clock(end)}`;
}

// The daemon's messages give times in ISO 8601.
export const prose = (text) =>
  text.replace(/\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d(Z|[+-]\d\d:\d\d)/g, (found) =>
    Date.parse(found) ? time(found) : found,
  );

export function age(instant) {
  const minutes = Math.max(0, Math.floor((now() - Date.parse(instant)) / 60e3));
  return minutes < 1 ? "under 1 min" : minutes < 120 ? `${minutes} min` : `${Math.floor(minutes / 60)} h`;
}

// As a datetime-local input holds it.
export function local(instant) {
  const { year, month, day, hour, minute } = parts(instant, { month: "2-digit", day: "2-digit" });
  return `${year}-${month}-${day}T${hour}:${minute}`;
}

export function fromLocal(text) {
  const asUtc = Date.parse(`${text}Z`);
  const offsets = new Set(
    [-24, 24].map((hours) => asUtc + hours * HOUR).map((at) => Date.parse(`${local(at)}Z`) - at),
  );
  const found = [...offsets].map((offset) => asUtc - offset).filter((at) => local(at) === text);
  if (found.length === 1) return iso(found[0]);
  const fault = `${found.length ? "comes twice" : "does not exist"} in ${session.status.timezone}`;
  throw new Error(
    `${text.replace("T", " ")} ${fault}, as the clocks change. Choose another time, or send a file with UTC offsets.`,
  );
}

export const thisHour = () => now() - Number(local(now()).slice(14)) * 60e3 - (now() % 60e3);
