// Scheduled interfaces, what cleared over them, proxy prices, and a trader's bids and hedges.

import { all, get, is, post, session } from "./api.js";
import { badge, card, columns, fill, heading, note, region, table, toast } from "./dom.js";
import { HOUR, around, mw, number, period, thisHour } from "./format.js";
import { choice, field, form, numberField, timeField } from "./forms.js";

const KINDS = ["up-to-congestion", "schedule", "virtual-supply", "virtual-demand"];
const price = (value) => number(value, 2);
const lmp = (parts) => Number(parts.energy) + Number(parts.losses) + Number(parts.congestion);
const when = ["Period", (each) => period(each.start, each.end)];
const limit = (value) => (value === null ? "None" : mw(value));

const INTERFACES = [
  ["Interface", (each) => each.border.join(" → ")],
  ["Clears by", (each) => each.method],
  ["Every", (each) => (each.hourly_fallback ? badge("warn", "Hourly fallback") : `${each.minutes} min`)],
  ["Bids close", (each) => `${each.deadline_minutes} min before`],
  ["Limit MW", (each) => limit(each.limit_mw), "n"],
  ["Reverse MW", (each) => limit(each.reverse_limit_mw), "n"],
  ["Ramp MW", (each) => limit(each.ramp_mw), "n"],
];
const CLEARED = [
  when,
  ["Interface", (each) => each.name.replace(">", " → ")],
  ["Cleared MW", (each) => mw(each.mw), "n"],
  ["Bound by", (each) => each.bound && badge("warn", `${each.bound.constraint}, $${price(each.bound.shadow_price)}`)],
];
const PROXIES = [
  ["Market", (each) => each.market],
  ["Proxy", (each) => each.ba],
  ["Price $/MWh", (each) => price(lmp(each.parts)), "n"],
  ["Congestion", (each) => price(each.parts.congestion), "n"],
  ["Losses", (each) => price(each.parts.losses), "n"],
  ["Rule", (each) => each.rule ?? "None applies"],
];
const POSITIONS = [
  ["Position", (each) => each.name],
  ["Market", (each) => each.market],
  ["Kind", (each) => each.kind],
  ["At", (each) => [each.source, each.sink, each.flowgate].filter(Boolean).join(" → ")],
  when,
  ["MW", (each) => mw(each.mw), "n"],
];

function entry(title, url, fields, advice) {
  const times = [timeField("Start", "start", thisHour() + 3 * HOUR), timeField("End", "end", thisHour() + 4 * HOUR)];
  const made = form([fields, numberField("MW", "mw"), times], title, async (values) => {
    await post(url, [values], { name: "The form" });
    toast("It is entered.");
    await session.refresh();
  });
  made.classList.add("pairs");
  return card(title, [made, note(advice)]);
}

function traderForms() {
  const optional = { required: false };
  const anyPrice = (label, name) => numberField(label, name, { min: -1e6, ...optional });
  return [
    entry(
      "Send a bid",
      "/bids",
      [
        field("Bid name", "bid"),
        field("Path", "path", { placeholder: "A>B" }),
        anyPrice("Spread", "spread"),
        anyPrice("Or export price", "export_price"),
        anyPrice("And import price", "import_price"),
      ],
      "Send it again with 0 MW to withdraw it.",
    ),
    entry(
      "Take a position",
      "/positions",
      [
        field("Position name", "position"),
        field("Market", "market"),
        choice(
          "Kind",
          "kind",
          KINDS.map((each) => [each, each]),
          KINDS[0],
        ),
        anyPrice("Limit price", "price"),
        field("Source", "source", optional),
        field("Sink", "sink", optional),
      ],
      "An up-to-congestion position on a tag's source and sink hedges its real-time congestion in that market.",
    ),
  ];
}

export function interchangePage() {
  const [interfaces, cleared, proxies, bids, positions] = Array.from({ length: 5 }, region);
  const [trades, billed] = [is("participant"), !is("coordinator")];

  async function refresh() {
    const none = "No interface is scheduled. An administrator sets them at /v1/interfaces.";
    fill(interfaces, table(INTERFACES, await get("/interfaces"), none));
    const clearings = await all("/clearings", around(2, 24));
    const rows = clearings.flatMap((each) =>
      Object.entries(each.net_mw).map(([name, mw]) => ({ ...each, name, mw, bound: each.binding[name] })),
    );
    fill(cleared, table(CLEARED, rows.reverse(), "Nothing has cleared in the last two hours."));
    const latest = new Map((await all("/proxy-prices", around(0.25, 0.1))).map((each) => [each.market, each]));
    const priced = [...latest.values()].flatMap(({ market, rules, at }) =>
      Object.entries(rules).map(([ba, rule]) => ({ market, ba, rule, parts: at[ba] })),
    );
    fill(proxies, table(PROXIES, priced, "Proxies are priced once an interface is scheduled."));
    if (billed) fill(positions, table(POSITIONS, await all("/positions", around(24, 48)), "You have no position."));
    if (!trades) return;
    const awards = clearings.flatMap((each) => Object.entries(each.awards_mw));
    const awarded = (bid) => awards.findLast(([tag]) => tag.startsWith(`${bid.name}@`))?.[1];
    const specs = [
      ["Bid", (each) => each.name],
      ["Path", (each) => each.path.join(" → ")],
      when,
      ["MW", (each) => mw(each.mw), "n"],
      ["Last award MW", (each) => mw(awarded(each) ?? 0), "n"],
    ];
    fill(bids, table(specs, await all("/bids", around(2, 48)), "You have no bid. Send one here."));
  }

  const own = [trades && card("Your bids", bids), billed && card("Positions", positions)].filter(Boolean);
  const shared = [card("Interfaces", interfaces), card("Proxy prices", proxies), card("Clearings", cleared)];
  return {
    nodes: [
      heading("Interchange"),
      trades ? columns("narrow-left", traderForms(), [...own, ...shared]) : columns("", shared.slice(0, 2), [shared[2], ...own]),
    ],
    refresh,
  };
}
