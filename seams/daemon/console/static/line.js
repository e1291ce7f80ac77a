// One line of a statement, down to its intervals, and what can be done if it is wrong.

import { all, get, path, post } from "./api.js";
import { button, card, figures, fill, h, heading, link, note, region, row, table } from "./dom.js";
import { money, number, period, time } from "./format.js";
import { ask, choice, field, numberField, timeField } from "./forms.js";
import { causesOf } from "./run.js";
import { disputeTable, settles } from "./settlement.js";

// As billed, digit for digit, so that a reader can do the arithmetic again.
const exact = (value) => number(value, 0, { maximumFractionDigits: 9 });
const FIGURES = {
  seconds: "Seconds",
  scheduled_mw: "Scheduled MW",
  mw: "MW",
  entitlement_mw: "Entitled MW",
  approved_mw: "Approved MW",
  factor: "Factor",
  price: "Price $/MWh",
  share: "Share",
};
const NEIGHBOURS_FIGURES = [
  ["market_price", "The neighbour's price"],
  ["market_flow_mw", "Market flow (MW)"],
  ["entitlement_mw", "Entitlement (MW)"],
  ["approved_mw", "Approved (MW)"],
];

function workingsTable(workings) {
  const has = (key) => workings.some((each) => each[key]?.length ?? each[key] !== null);
  const specs = [
    ["Time", (each) => period(each.start, each.end)],
    ["Interval", (each) => each.interval ?? "–", "n"],
    ...Object.entries(FIGURES).map(([key, title]) => has(key) && [title, (each) => exact(each[key]), "n"]),
    ["Amount $", (each) => number(each.amount, 6), "n"],
    has("tlr") && ["TLR order", (each) => `${each.tlr}, level ${each.tlr_level}`],
    has("tag_version") && ["Tag version", (each) => each.tag_version, "n"],
    has("corrections") && ["Corrections", (each) => each.corrections.join(", ")],
    has("note") && ["Note", (each) => each.note, "words"],
  ];
  return table(specs, workings, "No interval is billed on this line now.", 10000);
}

function dispute(run, line) {
  const fields = [
    field("Reason", "reason", { maxlength: 300 }),
    numberField(`What it should be (${line.currency})`, "claimed", {
      required: false,
      min: null,
      step: 0.01,
    }),
  ];
  ask(`Dispute line ${line.number} of run ${run}`, fields, "Raise the dispute", async (values) => {
    return `Dispute ${(await post(path`/settlements/${run}/lines/${line.number}/disputes`, values)).id} is raised.`;
  });
}

function correct({ line, workings }) {
  const correctable = [
    ["shadow_price", "The monitor's shadow price"],
    ...(line.kind === "m2m" ? NEIGHBOURS_FIGURES : []),
  ];
  const fields = [
    note("No run changes. The next run of the period takes this into account."),
    choice("Figure", "figure", correctable),
    numberField("Value", "value", { min: null }),
    timeField("Start", "start", workings[0]?.start ?? line.start),
    timeField("End", "end", workings.at(-1)?.end ?? line.end),
    field("Reason", "reason", { maxlength: 300 }),
  ];
  ask(`Correct an input on ${line.flowgate}`, fields, "Record the correction", async (values) => {
    const made = await post("/corrections", {
      ...values,
      flowgate: line.flowgate,
      neighbour: values.figure === "shadow_price" ? null : line.party,
    });
    return `Correction ${made.id} is recorded. Start a new run of the period to bill it.`;
  });
}

export function linePage(run, id) {
  const [summary, actions, disputes] = [region(), region(), region()];
  const body = h("div", { class: "column" });
  let found;

  async function load() {
    found = await get(path`/settlements/${run}/lines/${id}`);
    const { line, workings, corrections, taxed_lines: taxed } = found;
    const amount = (value) => money(value, line.currency);
    fill(
      summary,
      figures(
        ["Party", line.party],
        line.flowgate && ["Flowgate", line.flowgate],
        line.item && ["Item", line.item],
        ["Amount", amount(line.amount), `${line.amount < 0 ? "from" : "to"} ${line.market}`],
      ),
    );
    fill(
      actions,
      row(
        button("Dispute this line", () => dispute(run, line)),
        settles() && line.flowgate && button("Correct an input", () => correct(found)),
      ),
    );
    const sums = figures(
      [
        "Before rounding",
        exact(found.unrounded),
        Number(found.exchange_rate) !== 1 && `at ${exact(found.exchange_rate)} ${line.currency} a dollar`,
      ],
      ["Plus rounding", exact(found.rounding)],
      ["Less billed before", amount(found.billed_before)],
      ["This line", amount(line.amount)],
    );
    const taxedSpecs = [
      ["Kind", (each) => each.kind],
      ["Flowgate", (each) => each.flowgate],
      ["Item", (each) => each.item],
      ["Amount", (each) => amount(each.amount), "n"],
    ];
    const correctionSpecs = [
      ["Correction", (each) => each.id],
      ["Figure", (each) => `${each.figure.replaceAll("_", " ")} = ${exact(each.value)}`],
      ["Period", (each) => period(each.start, each.end)],
      ["Reason", (each) => each.reason, "words"],
      ["Made", (each) => `${time(each.made_at)} by ${each.made_by}`, "words"],
    ];
    fill(
      body,
      card(
        "How it adds up",
        [sums, note(`Each ${line.kind} amount is ${found.formula}.`), causesOf(line)],
        actions,
      ),
      card(
        line.kind === "tax" ? "Taxed lines" : "Intervals",
        line.kind === "tax" ? table(taxedSpecs, taxed, "No line is taxed now.") : workingsTable(workings),
      ),
      corrections.length > 0 && card("Corrections", table(correctionSpecs, corrections)),
    );
  }

  async function refresh() {
    const [raised] = await Promise.all([all("/disputes", { run }), found ?? load()]);
    fill(
      disputes,
      disputeTable(
        raised.filter((each) => each.line.number === Number(id)),
        "Nobody has disputed this line.",
      ),
    );
  }

  return {
    nodes: [
      heading(`Line ${id}`, link(`of run ${run}`, path`#/run/${run}`), summary),
      body,
      card("Disputes", disputes),
    ],
    refresh,
  };
}
