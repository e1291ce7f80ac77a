// Past shadow prices, for judging what buying through may cost.

import { get, session } from "./api.js";
import { legend, timeChart, widthOf } from "./charts.js";
import { card, columns, empty, fill, flowgateLink, heading, note, region, table } from "./dom.js";
import { around, HOUR, number, sum, time } from "./format.js";
import { choice, control, field } from "./forms.js";

const MOST_CHARTS = 6;
const hoursOf = (span) => (span.end - span.start) / HOUR;
const BANDS = [
  {
    name: "Under TLR 3a or higher: buy-through pays",
    kind: "wbt shade-0",
    of: (span) => [span.under_tlr ? span.shadow_price : 0, 0],
  },
  {
    name: "No TLR: nothing is charged",
    kind: "other shade-1",
    of: (span) => [span.under_tlr ? 0 : span.shadow_price, 0],
  },
];

export function pricesPage() {
  const [summary, charts] = [region(), region()];
  let flowgates = [],
    range;
  const days = choice(
    "Period",
    "days",
    [
      [1, "Last 24 hours"],
      [7, "Last 7 days"],
      [30, "Last 30 days"],
    ],
    1,
    { onchange: () => session.refresh() },
  );
  const search = field("Search", "search", {
    type: "search",
    placeholder: "Flowgate",
    required: false,
    oninput: draw,
  });

  function draw() {
    const found = flowgates.filter((each) =>
      each.name.toLowerCase().includes(control(search).value.trim().toLowerCase()),
    );
    const specs = [
      ["Flowgate", (each) => flowgateLink(each.name)],
      ["Hours priced", (each) => number(each.hours, 1), "n"],
      [
        "Hours under TLR",
        (each) =>
          number(
            sum(
              each.spans.filter((span) => span.under_tlr),
              hoursOf,
            ),
            1,
          ),
        "n",
      ],
      ["Mean $/MWh", (each) => number(each.rent / each.hours, 2), "n"],
      ["Peak $/MWh", (each) => number(Math.max(...each.spans.map((span) => span.shadow_price)), 2), "n"],
      ["Last priced", (each) => time(each.spans.at(-1).start)],
    ];
    fill(
      summary,
      table(
        specs,
        found,
        "No such flowgate had a price in this period. Choose a longer one, or shorten the search.",
      ),
      found.length > 0 &&
        note("A tag that buys through pays its MW × its TDF × the price. The mean is of the hours priced."),
    );
    const chart = (each) =>
      timeChart({
        width: widthOf(charts),
        height: 260,
        label: `Shadow price of ${each.name}`,
        unit: `${each.name}, $/MWh`,
        spans: each.spans,
        bands: BANDS,
        range,
        clipsSpikes: true,
      });
    fill(
      charts,
      found.length
        ? [
            legend(BANDS),
            found.slice(0, MOST_CHARTS).map(chart),
            found.length > MOST_CHARTS && note("Search to chart another flowgate."),
          ]
        : empty("There is nothing to chart."),
    );
  }

  async function refresh() {
    const period = around(24 * control(days).value, 0.1);
    const prices = (await get("/shadow-prices", period)).map((each) => ({
      ...each,
      start: Date.parse(each.start),
      end: Date.parse(each.end),
    }));
    range = [Date.parse(period.start), Date.parse(period.end)];
    flowgates = [...Map.groupBy(prices, (each) => each.flowgate)].map(([name, spans]) => ({
      name,
      spans,
      hours: sum(spans, hoursOf),
      rent: sum(spans, (span) => hoursOf(span) * span.shadow_price),
    }));
    flowgates.sort((a, b) => b.rent - a.rent);
    draw();
  }

  return {
    nodes: [
      heading("Shadow prices"),
      columns("", card("Priced flowgates", summary, search, days), card("Over time", charts)),
    ],
    refresh,
  };
}
