// Charts in SVG. Each has a legend or a table with the same figures in words.

import { h, svg } from "./dom.js";
import { day, HOUR, hourMinute, local, number, zone } from "./format.js";

// Drawn at its region's width, so that text keeps its size on any screen.
export const widthOf = (region) => Math.max(360, region.clientWidth || 720);

export function frame(width, height, label, ...children) {
  return svg(
    "svg",
    { class: "chart", viewBox: `0 0 ${width} ${height}`, role: "img", "aria-label": label },
    children,
  );
}

export const text = (x, y, words, anchor = "start", kind = "") =>
  svg("text", { x, y, "text-anchor": anchor, class: kind }, words);
export const rule = (x1, y1, x2, y2, kind) => svg("line", { x1, y1, x2, y2, class: kind });
export const swatch = (kind) =>
  svg(
    "svg",
    { class: "swatch", viewBox: "0 0 18 12", "aria-hidden": "true" },
    kind.startsWith("line")
      ? rule(0, 6, 18, 6, kind)
      : svg("rect", { width: 18, height: 12, rx: 2, class: kind }),
  );
export const legend = (series) =>
  h(
    "ul",
    { class: "legend" },
    series.map((each) => h("li", null, swatch(each.kind), each.name)),
  );

export function ticks(low, high, count = 5) {
  const rough = (high - low || 1) / count;
  const power = 10 ** Math.floor(Math.log10(rough));
  const step = [1, 2, 5, 10].map((each) => each * power).find((each) => each >= rough);
  const first = Math.floor(low / step);
  return Array.from(
    { length: Math.max(1, Math.ceil(high / step) - first) + 1 },
    (_, at) => (first + at) * step,
  );
}

function timeTicks(start, end, most) {
  const step =
    [5 / 60, 0.25, 0.5, 1, 2, 3, 6, 12, 24, 48, 120, 240]
      .map((hours) => Math.round(hours * HOUR))
      .find((each) => (end - start) / each <= most) ?? 2400 * HOUR;
  const offset = Date.parse(`${local(start)}Z`) - Math.floor(start / 60e3) * 60e3;
  const found = [];
  for (let at = Math.ceil((start + offset) / step) * step - offset; at <= end; at += step) found.push(at);
  return found.map((at) => [at, step >= 24 * HOUR || hourMinute(at) === "00:00" ? day(at) : hourMinute(at)]);
}

// Each span is { start, end } in ms. A band gives [forward, reverse] for a span, and a line one value.
export function timeChart({
  width,
  height = 250,
  label,
  unit,
  spans,
  bands = [],
  lines = [],
  range,
  clipsSpikes,
}) {
  const [left, right, top, bottom] = [52, width - 20, 22, height - 36];
  const [start, end] = range ?? [spans[0].start, spans.at(-1).end];
  const edges = spans.map(() => [0, 0]);
  const stacked = bands.map((band) =>
    spans.map((span, at) => {
      const [up, down] = edges[at];
      const [forward, reverse] = band.of(span);
      edges[at] = [up + forward, down - reverse];
      return [
        [up, up + forward],
        [down, down - reverse],
      ];
    }),
  );
  const values = [0, ...edges.flat(), ...lines.flatMap((line) => spans.map((span) => line.of(span) ?? 0))];
  values.sort((a, b) => a - b);
  // One interval at the shortage price would flatten every other.
  const positive = values.filter((value) => value > 0);
  const usual = positive[Math.floor(0.8 * (positive.length - 1))];
  const clipped = clipsSpikes && values.at(-1) > 4 * usual;
  const marks = ticks(values[0], clipped ? 1.5 * usual : values.at(-1), Math.round(height / 42));
  const x = (at) => (left + ((at - start) / (end - start)) * (right - left)).toFixed(1);
  const y = (value) =>
    Number(
      (
        bottom -
        ((Math.min(value, marks.at(-1)) - marks[0]) / (marks.at(-1) - marks[0])) * (bottom - top)
      ).toFixed(1),
    );
  const joined = (at) => at > 0 && spans[at - 1].end === spans[at].start;

  const area = (band, index) => {
    const boxes = spans.flatMap((span, at) =>
      stacked[index][at].map(([from, to]) =>
        from === to ? "" : `M${x(span.start)} ${y(from)}H${x(span.end)}V${y(to)}H${x(span.start)}Z`,
      ),
    );
    return svg("path", { d: boxes.join(""), class: `band ${band.kind}` }, svg("title", null, band.name));
  };
  const steps = (line) => {
    const step = (span, at) =>
      line.of(span) == null
        ? ""
        : `${joined(at) && line.of(spans[at - 1]) != null ? "L" : "M"}${x(span.start)} ${y(line.of(span))}H${x(span.end)}`;
    return svg("path", { d: spans.map(step).join(""), class: line.kind }, svg("title", null, line.name));
  };
  return frame(
    width,
    height,
    label,
    marks.map((value) => [
      rule(left, y(value), right, y(value), "grid"),
      text(left - 6, y(value) + 4, number(value, marks[1] - marks[0] < 1 ? 1 : 0), "end"),
    ]),
    bands.map(area),
    rule(left, y(0), right, y(0), "zero"),
    lines.map(steps),
    timeTicks(start, end, width / 90).map(([at, words]) => [
      rule(x(at), bottom, x(at), bottom + 4, "axis"),
      text(x(at), bottom + 17, words, "middle"),
    ]),
    text(4, 11, unit),
    clipped && text(right, 11, `▲ Peak of ${number(values.at(-1))} is off the scale`, "end", "strong"),
    text(right, height - 2, `Time, ${[...new Set([zone(start), zone(end)])].join(" then ")}`, "end"),
  );
}

export function meter(share, state = "") {
  const FULL = 1.25;
  const width = `${(Math.min(Math.max(share, 0), FULL) / FULL) * 100}%`;
  return h("span", { class: `meter ${state}`, "aria-hidden": "true" }, h("span", { style: { width } }));
}
