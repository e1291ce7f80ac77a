// One flowgate: its flow and price over time, who causes them, and what can be done.

import { get, is, path, seesEveryTag, session } from "./api.js";
import { legend, swatch, timeChart, widthOf } from "./charts.js";
import { card, columns, empty, figures, fill, heading, note, region, row, table } from "./dom.js";
import { around, clock, money, mw, now, percent, signed } from "./format.js";
import { choice, control } from "./forms.js";
import { flowgateAhead } from "./look-ahead.js";
import { coordinationTable } from "./m2m.js";
import { loadingNow, stateBadges } from "./overview.js";
import { standingOrders, tlrDesk } from "./tlr.js";

const KINDS = ["market", "other", "tags"];
const LEAST_MW = 0.05;
const FLOW_LINES = [
  { name: "Flow", kind: "line flow", of: (span) => span.flow_mw },
  { name: "Dispatched", kind: "line dispatched", of: (span) => span.dispatched_mw },
  { name: "Limit", kind: "line limit", of: (span) => span.limit_mw },
];

// Firm service lies nearest the axis, and what is cut first lies outermost.
const stepRank = (name) =>
  (name.startsWith("NBT") ? 20 : name.startsWith("WBT") ? 10 : 0) - Number(name.match(/\d/)?.[0] ?? 0);

function bandsOf(points) {
  const seen = new Map(
    points
      .flatMap((point) => point.causes)
      .filter((each) => each.forward_mw + each.reverse_mw > LEAST_MW)
      .map((each) => [`${each.kind} ${each.name}`, each]),
  );
  const causes = [...seen.values()].sort(
    (a, b) =>
      KINDS.indexOf(a.kind) - KINDS.indexOf(b.kind) ||
      (a.kind === "tags" ? stepRank(a.name) - stepRank(b.name) : a.name.localeCompare(b.name)),
  );
  const counts = {};
  return causes.map(({ kind, name }) => {
    const family = kind === "tags" ? (name.match(/^[NW]BT/)?.[0].toLowerCase() ?? "firm") : kind;
    counts[family] = (counts[family] ?? -1) + 1;
    const of = (span) => {
      const found = span.causes.find((each) => each.kind === kind && each.name === name);
      return [found?.forward_mw ?? 0, found?.reverse_mw ?? 0];
    };
    const label =
      kind === "market" ? `${name} market flow` : kind === "tags" && /\d/.test(name) ? `Tags, ${name}` : name;
    return { name: label, kind: `${family} shade-${counts[family] % 5}`, of };
  });
}

// A point that stands for skipped intervals reaches to the next. A true gap stays a gap.
function spansOf({ points, every }) {
  return points.map((point, at) => {
    const [start, end] = [Date.parse(point.start), Date.parse(point.end)];
    const next = at + 1 < points.length ? Date.parse(points[at + 1].start) : end;
    return { ...point, start, end: next - start <= every * (end - start) ? next : end };
  });
}

function priceChart(width, spans, monitor) {
  if (!spans.some((span) => span.shadow_price || span.coordination.length))
    return empty("It has had no price in this period.");
  const neighbours = [...new Set(spans.flatMap((span) => span.coordination.map((each) => each.market)))];
  const lines = [
    { name: `${monitor}, the monitor`, kind: "line flow", of: (span) => span.shadow_price },
    ...neighbours.map((market, at) => ({
      name: market,
      kind: `line neighbour-${at % 3}`,
      of: (span) => span.coordination.find((each) => each.market === market)?.market_price,
    })),
  ];
  return [
    timeChart({
      width,
      height: 190,
      label: "Shadow prices over time",
      unit: "$/MWh",
      spans,
      lines,
      clipsSpikes: true,
    }),
    legend(lines),
  ];
}

export function flowgatePage(name) {
  const [state, summary, flow, causes, prices, m2m] = Array.from({ length: 6 }, region);
  const ahead = seesEveryTag() && flowgateAhead(name);
  const desk = seesEveryTag() && tlrDesk(name);
  const hours = choice(
    "Period",
    "hours",
    [
      [2, "Last 2 hours"],
      [6, "Last 6 hours"],
      [24, "Last 24 hours"],
    ],
    2,
    { onchange: () => session.refresh() },
  );
  const view = choice(
    "Show",
    "view",
    [
      ["causes", "By cause"],
      ["net", "Net flow alone"],
    ],
    "causes",
    { onchange: () => session.refresh() },
  );

  async function refresh() {
    const [{ result }, standing] = await Promise.all([get(path`/flowgates/${name}`), standingOrders()]);
    const orders = standing.filter((each) => each.flowgate === name);
    const inForce = orders.find((each) => Date.parse(each.effective_at) <= now());
    fill(state, row(stateBadges({ ...result, tlr_level: inForce?.level })));
    fill(
      summary,
      figures(
        ["Loading", percent(loadingNow(result))],
        ["Flow", `${mw(result.flow_mw)} MW`, result.flow_source],
        result.flow_source !== "modelled" && ["Model", `${mw(result.model_mw)} MW`],
        ["Dispatched", `${mw(result.dispatched_mw)} MW`],
        ["Limit", `${mw(result.limit_mw)} MW`],
        ["Shadow price", money(result.shadow_price), "per MWh"],
        ["Monitor", result.monitor],
      ),
    );
    const [history, coordination] = await Promise.all([
      get(path`/flowgates/${name}/history`, around(control(hours).value, 0.1)),
      !is("participant") && get("/m2m"),
      desk && desk.refresh(result.status === "ok", orders),
      ahead && ahead.refresh(),
    ]);
    const [spans, bands] = [spansOf(history), bandsOf(history.points)];
    const [last, drawn] = [spans.at(-1), control(view).value === "causes" ? bands : []];
    if (!last)
      return [flow, causes, prices, m2m].forEach((each) =>
        fill(each, empty("No interval ran in this period. Choose a longer one.")),
      );
    fill(
      flow,
      timeChart({
        width: widthOf(flow),
        height: Math.round(widthOf(flow) * 0.44),
        label: `Flow on ${name} against its limit, by cause`,
        unit: "MW: forward above zero, reverse below",
        spans,
        bands: drawn,
        lines: FLOW_LINES,
      }),
      legend([...FLOW_LINES, ...drawn.toReversed()]),
      history.every > 1 && note(`One interval in ${history.every} is drawn, so a brief peak may not show.`),
    );
    const specs = [
      ["Cause", (band) => [swatch(band.kind), band.name]],
      ["Forward MW", (band) => mw(band.of(last)[0]), "n"],
      ["Reverse MW", (band) => mw(band.of(last)[1]), "n"],
      ["Net MW", (band) => signed(band.of(last)[0] - band.of(last)[1]), "n"],
    ];
    const present = bands.filter((band) => band.of(last).some((each) => each > LEAST_MW)).reverse();
    fill(
      causes,
      table(specs, present, "Nothing loads it."),
      note(`The causes of the measured flow at ${clock(last.start)}. Net, they add up to ${mw(last.flow_mw)} MW.`),
    );
    fill(prices, priceChart(widthOf(prices), spans, result.monitor));
    if (coordination) fill(m2m, coordinationTable(name, history.entitlements, last, coordination.lives));
  }

  const over = [
    card("Flow against limit", flow, view, hours),
    ahead && ahead.periodsCard,
    !is("participant") && card("Entitlements and M2M", m2m),
    card("Shadow prices", prices),
  ];
  const act = [desk && desk.nodes, ahead && ahead.causesCard, card("Who causes it", causes)];
  return { nodes: [heading(name, state, summary), columns("wide-right", act, over)], refresh };
}
