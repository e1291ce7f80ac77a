// A flowgate from now on: its periods in the look-ahead, and who will load it.

import { get, path, session } from "./api.js";
import { callout, card, fill, note, region, table } from "./dom.js";
import { mw, number, prose, signed, sum, time } from "./format.js";
import { choice, control } from "./forms.js";
import { gauge } from "./overview.js";

const LEAST_MW = 0.05;
const loading = (each) => (each.economic_mw == null || !each.limit_mw ? null : each.economic_mw / each.limit_mw);
const PERIODS = [
  ["From", (each) => time(each.start)],
  ["With no redispatch", (each) => gauge(loading(each))],
  ["Flow MW", (each) => number(each.economic_mw), "n"],
  ["Dispatched MW", (each) => number(each.dispatched_mw), "n"],
  ["Limit MW", (each) => number(each.limit_mw), "n"],
  ["Rating", (each) => each.rating],
  ["Price $/MWh", (each) => number(each.shadow_price, 2), "n"],
];
const IMPACTS = [
  ["Source", (each) => each.source],
  ["Kind", (each) => each.kind],
  ["MW", (each) => signed(each.mw), "n"],
];

export function flowgateAhead(name) {
  const [periods, causes] = [region(), region()];
  const when = choice(
    "When",
    "when",
    [
      ["dispatched", "As dispatched now"],
      ["worst", "In its worst period"],
    ],
    "dispatched",
    { onchange: () => session.refresh() },
  );

  async function refresh() {
    const { items, warnings } = await get("/look-ahead", { flowgate: name });
    const ahead = items[0]?.periods ?? [];
    fill(
      periods,
      warnings.map((warning) => callout("warn", prose(warning))),
      table(PERIODS, ahead, "It is not in force in the next 24 hours."),
    );
    const worst = ahead.toSorted((first, second) => loading(second) - loading(first))[0];
    const isForecast = worst && control(when).value === "worst";
    const { impacts } = isForecast
      ? await get(path`/flowgates/${name}/forecast`, { at: worst.start })
      : await get(path`/flowgates/${name}/dispatched`);
    const shown = impacts.filter((each) => Math.abs(each.mw) > LEAST_MW).sort((a, b) => b.mw - a.mw);
    const flow = isForecast ? `The flow forecast from ${time(worst.start)}` : "The dispatched flow";
    fill(
      causes,
      table(IMPACTS, shown, "Nothing loads it."),
      note(`${flow} is ${mw(sum(impacts, (each) => each.mw))} MW.`),
    );
  }

  return { periodsCard: card("Next 24 hours", periods), causesCard: card("Who will load it", causes, when), refresh };
}
