// Builds elements. Strings only ever become text nodes, so nothing a user wrote is read as HTML.

import { path } from "./api.js";
import { number, prose, sentence } from "./format.js";

const present = (children) => children.flat(Infinity).filter((each) => each || each === 0);

function build(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes ?? {})) {
    if (name.startsWith("on")) element.addEventListener(name.slice(2), value);
    else if (name === "style") Object.assign(element.style, value);
    else if (value != null && value !== false) element.setAttribute(name, value === true ? "" : value);
  }
  element.append(...present(children));
  return element;
}

export const h = (name, attributes, ...children) => build(document.createElement(name), attributes, children);
export const svg = (name, attributes, ...children) =>
  build(document.createElementNS("http://www.w3.org/2000/svg", name), attributes, children);

// Redraws a live region, and leaves the keyboard's focus and any scrolling where they were.
export function fill(region, ...children) {
  const fresh = h("div", null, children);
  const same = (node, at) => node.isEqualNode(fresh.childNodes[at]);
  if (region.childNodes.length === fresh.childNodes.length && [...region.childNodes].every(same))
    return region;
  const identity = (node) => node.getAttribute("aria-label") ?? node.getAttribute("href") ?? node.textContent;
  const focused = region.contains(document.activeElement) && identity(document.activeElement);
  const scrolled = [...region.querySelectorAll(".scroll")].map((each) => each.scrollTop);
  region.replaceChildren(...fresh.childNodes);
  region.querySelectorAll(".scroll").forEach((each, at) => (each.scrollTop = scrolled[at] ?? 0));
  if (focused)
    [...region.querySelectorAll("a, button, [tabindex]")]
      .find((each) => identity(each) === focused)
      ?.focus({ preventScroll: true });
  return region;
}

export const region = () => h("div", { class: "region" });
export const columns = (kind, ...sides) =>
  h(
    "div",
    { class: `columns ${kind}` },
    sides.map((side) => h("div", { class: "column" }, side)),
  );
export const heading = (title, ...more) => h("div", { class: "heading" }, h("h1", null, title), more);
export const note = (...text) => h("p", { class: "muted" }, text);
export const empty = (...text) => h("p", { class: "empty" }, text);
export const row = (...children) => h("div", { class: "row" }, children);
export const button = (label, onclick, more) => h("button", { type: "button", onclick, ...more }, label);
export const link = (text, href, more) => h("a", { href, ...more }, text);
export const flowgateLink = (name) => link(name, path`#/flowgates/${name}`);

export function card(title, body, ...tools) {
  return h(
    "section",
    { class: "card", "aria-label": title },
    h("div", { class: "card-head" }, h("h2", null, title), tools),
    body,
  );
}

// Each state has a shape as well as a colour.
const SHAPES = { bad: "▲", warn: "◆", good: "●", active: "■", idle: "○" };
export const badge = (state, text) =>
  h("span", { class: `badge ${state}` }, h("span", { "aria-hidden": "true" }, SHAPES[state]), text);
export const callout = (state, ...body) =>
  h(
    "div",
    { class: `callout ${state}` },
    h("span", { "aria-hidden": "true" }, SHAPES[state]),
    h("div", null, body),
  );

export function figures(...items) {
  const figure = ([label, value, detail]) =>
    h(
      "div",
      null,
      h("dt", null, label),
      h("dd", null, h("strong", null, value), detail && h("small", null, detail)),
    );
  return h("dl", { class: "figures" }, items.filter(Boolean).map(figure));
}

// A column is [title, cell] or [title, cell, class]; the class "n" is for numbers.
export function table(specs, rows, whenEmpty, most = 500) {
  if (!rows.length) return empty(whenEmpty);
  const shown = specs.filter(Boolean);
  const head = h(
    "tr",
    null,
    shown.map(([title, , kind]) => h("th", { scope: "col", class: kind }, title)),
  );
  const line = (each) =>
    h(
      "tr",
      null,
      shown.map(([, cell, kind]) => h("td", { class: kind }, cell(each))),
    );
  return [
    h(
      "div",
      { class: "scroll" },
      h("table", null, h("thead", null, head), h("tbody", null, rows.slice(0, most).map(line))),
    ),
    rows.length > most && note(`The first ${number(most)} of ${number(rows.length)}.`),
  ];
}

export function problem(error) {
  const place = (fault) =>
    [fault.file, fault.row && `row ${fault.row}`, fault.column].filter(Boolean).join(", ");
  const details = [
    ...(error.faults ?? []).map((fault) => `${place(fault)}: ${fault.cause}`),
    ...(error.differences ?? []).map(
      (each) =>
        `${each.what}: ${number(each.previewed_mw, 1)} MW in the preview, ${number(each.now_mw, 1)} MW now`,
    ),
  ];
  const shown = callout(
    "bad",
    sentence(prose(error.message)),
    details.length > 0 &&
      h(
        "ul",
        null,
        details.slice(0, 50).map((text) => h("li", null, text)),
      ),
  );
  shown.setAttribute("role", "alert");
  return shown;
}

let toastTimer;
export function toast(text) {
  const place = document.getElementById("toast");
  fill(place, callout("good", text));
  clearTimeout(toastTimer);
  toastTimer = setTimeout(() => fill(place), 8000);
}
