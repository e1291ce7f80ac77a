// The analyst's first page: settlement runs, and disputes on their lines.

import { all, is, path, post, session } from "./api.js";
import { badge, button, card, columns, fill, h, heading, link, note, region, table, toast } from "./dom.js";
import { local, money, number, period, time } from "./format.js";
import { ask, choice, control, field, form, numberField, timeField } from "./forms.js";

const KINDS = { preliminary: "idle", final: "good", corrected: "active" };

export const settles = () => is("analyst", "administrator");
export const kindBadge = (run) =>
  badge(KINDS[run.kind], run.corrects ? `corrects run ${run.corrects}` : run.kind);
export const lineLink = (run, line) => link(`Line ${line.number}`, path`#/line/${run}/${line.number}`);
export const openGaps = (run) => run.gaps.filter((gap) => !gap.waived_by);

function closeButton(dispute) {
  const title = `Close dispute ${dispute.id}`;
  const fields = [
    field("Answer", "reason", { required: false, maxlength: 300 }),
    numberField("Or the run that corrected it", "correction", { required: false, step: 1 }),
  ];
  const close = (values) =>
    post(path`/disputes/${dispute.id}/closure`, values).then(() => `Dispute ${dispute.id} is closed.`);
  return button("Close", () => ask(title, fields, "Close the dispute", close), { "aria-label": title });
}

export function disputeTable(disputes, whenEmpty) {
  const specs = [
    ["Dispute", (each) => each.id],
    ["On", (each) => [lineLink(each.run, each.line), h("small", null, `of run ${each.run}`)]],
    ["State", (each) => badge(each.state === "open" ? "warn" : "idle", each.state)],
    ["Billed", (each) => money(each.line.amount, each.line.currency), "n"],
    ["Claimed", (each) => money(each.claimed, each.line.currency), "n"],
    [
      "Reason",
      (each) => [each.reason, h("div", { class: "muted" }, `${each.raised_by}, ${time(each.raised_at)}`)],
      "words",
    ],
    [
      "Answer",
      (each) =>
        each.state === "open"
          ? settles() && closeButton(each)
          : [each.answer, each.correction && ` Corrected in run ${each.correction}.`],
      "words",
    ],
  ];
  return table(specs, disputes.toReversed(), whenEmpty);
}

function runForm() {
  // The day so far, or just after midnight the day that has ended.
  const until = Date.parse(session.status.now);
  const lastDay = local(until - 60e3).slice(0, 10);
  const spans = {
    times: [timeField("Start", "start", until), timeField("End", "end", until)],
    day: [field("Day", "day", { type: "date", value: lastDay })],
    month: [field("Month", "month", { type: "month", value: lastDay.slice(0, 7), placeholder: "YYYY-MM" })],
  };
  control(spans.times[0]).value = `${lastDay}T00:00`;
  const span = choice(
    "Period",
    null,
    [
      ["times", "From and to"],
      ["day", "A day"],
      ["month", "A month"],
    ],
    "times",
    { onchange: show },
  );
  function show() {
    for (const [name, fields] of Object.entries(spans)) {
      for (const each of fields) each.hidden = control(each).disabled = name !== control(span).value;
    }
  }
  show();
  async function start(values) {
    const run = await post("/settlements", values);
    toast(`Run ${run.id} is made.`);
    location.hash = path`#/run/${run.id}`;
  }
  const kinds = choice(
    "Kind",
    "kind",
    [
      ["preliminary", "Preliminary"],
      ["final", "Final"],
      ["corrected", "Corrected"],
    ],
    "preliminary",
  );
  const made = form([kinds, span, Object.values(spans)], "Start the run", start);
  made.classList.add("pairs");
  return [
    made,
    note(
      "A preliminary run is for information. A final run is the invoice and cannot be undone; a corrected run bills only the difference from it.",
    ),
  ];
}

export function settlementPage() {
  const [runs, disputes] = [region(), region()];
  const specs = [
    ["Run", (run) => link(`Run ${run.id}`, path`#/run/${run.id}`)],
    ["Kind", kindBadge],
    ["Market", (run) => run.market ?? "All"],
    ["Period", (run) => period(run.start, run.end)],
    ["Statements", (run) => number(run.statements.length), "n"],
    ["Open gaps", (run) => (openGaps(run).length ? badge("warn", number(openGaps(run).length)) : "0"), "n"],
    ["Made", (run) => time(run.made_at)],
  ];
  async function refresh() {
    const [made, raised] = await Promise.all([all("/settlements"), all("/disputes")]);
    fill(
      runs,
      table(
        specs,
        made,
        settles()
          ? "There is no run yet. Choose a period and start one."
          : "No run bills you yet. A market's analyst makes them; until then, see Tags for charges so far.",
      ),
    );
    fill(disputes, disputeTable(raised, "There is no dispute. To raise one, open a run and then the line."));
  }
  const lists = [card("Runs", runs), card("Disputes", disputes)];
  return {
    nodes: [
      heading("Settlement"),
      ...(settles() ? [columns("narrow-left", card("New run", runForm()), lists)] : lists),
    ],
    refresh,
  };
}
