// Outages, and temporary flowgates for what they overload.

import { acCheck } from "./ac.js";
import { all, get, post, session } from "./api.js";
import { badge, button, callout, card, columns, fill, flowgateLink, heading, note, region, table, toast } from "./dom.js";
import { HOUR, mw, now, period, thisHour } from "./format.js";
import { ask, field, form, numberField, timeField } from "./forms.js";

const bus = (label, name, more) => numberField(label, name, { step: 1, ...more });
const branchName = ({ from_bus, to_bus, circuit }) => `${from_bus}–${to_bus} circuit ${circuit}`;

async function send(url, rows, said, query) {
  const receipt = await post(url, rows, { name: "The form", ...query });
  toast([said, ...receipt.warnings].join(" "));
  await session.refresh();
}

function cancelButton({ branch, start, end }) {
  const title = `Cancel the outage of ${branchName(branch)}`;
  const { from_bus, to_bus, circuit } = branch;
  const cancel = () =>
    post("/outages", [{ from_bus, to_bus, circuit, start, end, cancelled: "yes" }]).then(
      () => "The outage is cancelled.",
    );
  return button("Cancel", () => ask(title, [note(period(start, end))], "Cancel the outage", cancel), {
    "aria-label": `${title}, ${period(start, end)}`,
  });
}

function temporaryFlowgate({ flowgate, limit_mw, start, until, lost_from, lost_to, lost_circuit, ...branch }) {
  const rows = [{ role: "monitored", ...branch }];
  if (lost_from !== null || lost_to !== null)
    rows.push({ role: "contingent", from_bus: lost_from, to_bus: lost_to, circuit: lost_circuit });
  return send(
    "/flowgates",
    rows.map((each) => ({ flowgate, limit_mw, start, until, ...each })),
    Date.parse(start) > now()
      ? `${flowgate} is watched for ${period(start, until)}.`
      : `${flowgate} is watched from the next interval.`,
  );
}

const EFFECTS = [
  ["Flowgate", (each) => flowgateLink(each.flowgate)],
  ["Now MW", (each) => mw(each.flow_mw), "n"],
  ["After MW", (each) => mw(each.flow_after_mw), "n"],
  ["Limit MW", (each) => mw(each.limit_mw), "n"],
  [
    "State",
    (each) =>
      each.status !== "ok"
        ? badge("warn", each.status)
        : each.limit_mw !== null && each.flow_after_mw > each.limit_mw && badge("bad", "Over its limit"),
  ],
];

export function outagesPage() {
  const [list, effects] = [region(), region()];
  const branch = () => [
    bus("From bus", "from_bus"),
    bus("To bus", "to_bus"),
    field("Circuit", "circuit", { value: "1" }),
  ];
  const optional = { required: false };
  const outage = form(
    [branch(), timeField("Start", "start", now()), timeField("End", "end", thisHour() + 4 * HOUR)],
    "Enter the outage",
    (values) => send("/outages", [values], `The outage of ${branchName(values)} is entered.`),
  );
  const flowgate = form(
    [
      field("Name", "flowgate"),
      numberField("Limit (MW)", "limit_mw"),
      timeField("From", "start", thisHour()),
      timeField("Until", "until", thisHour() + 24 * HOUR),
      branch(),
      bus("For the loss of: from bus", "lost_from", optional),
      bus("For the loss of: to bus", "lost_to", optional),
      field("For the loss of: circuit", "lost_circuit", { value: "1", ...optional }),
    ],
    "Add the flowgate",
    temporaryFlowgate,
  );
  const trial = form(
    [bus("If lost: from bus", "from_bus"), bus("If lost: to bus", "to_bus"), field("If lost: circuit", "circuit", { value: "1" })],
    "Show the effect",
    async (values) => {
      const found = await get("/what-if", { ...values, limit: 10 });
      fill(
        effects,
        found.warnings.map((warning) => callout("warn", warning)),
        table(EFFECTS, found.items, "There is no flowgate yet."),
        note(`Without ${branchName(values)}, before any redispatch. Nothing is entered.`),
        acCheck(() => get("/what-if", { ...values, limit: 10, ac: true })),
      );
    },
  );
  for (const each of [outage, flowgate, trial]) each.classList.add("triples");

  async function refresh() {
    const state = (each) =>
      Date.parse(each.end) <= now()
        ? badge("idle", "Over")
        : Date.parse(each.start) <= now()
          ? badge("warn", "Out now")
          : badge("idle", "Planned");
    const specs = [
      ["Branch", (each) => branchName(each.branch)],
      ["State", state],
      ["Period", (each) => period(each.start, each.end)],
      ["Action", (each) => Date.parse(each.end) > now() && cancelButton(each)],
    ];
    fill(
      list,
      table(
        specs,
        await all("/outages"),
        "No outage is entered. Enter one here, and factors follow it from the next interval.",
      ),
    );
  }

  const direction = note(
    "It is controlled from the first bus to the second. Leave the loss blank for a flowgate with no contingency.",
  );
  const forms = [card("Enter an outage", outage), card("Add a temporary flowgate", [flowgate, direction])];
  return {
    nodes: [heading("Outages and temporary flowgates"), columns("", forms, [card("Outages", list), card("What if", [trial, effects])])],
    refresh,
  };
}
