// One settlement run: its statements, and how it differs from another run or a counterparty's file.

import { all, get, is, path, post, session } from "./api.js";
import {
  badge,
  button,
  callout,
  card,
  columns,
  empty,
  figures,
  fill,
  h,
  heading,
  link,
  note,
  region,
  row,
  table,
} from "./dom.js";
import { clock, day, money, number, period, plural, prose, time } from "./format.js";
import { ask, choice, control, field, fileField, form } from "./forms.js";
import { kindBadge, lineLink, openGaps, settles } from "./settlement.js";

const FILES = { csv: "CSV", xlsx: "Excel", html: "Page to print" };

export const causesOf = (line) =>
  line.causes.map((cause) =>
    h(
      "div",
      null,
      h("strong", null, money(cause.amount, line.currency)),
      ` ${cause.input}: ${prose(cause.detail)}`,
    ),
  );

function downloads(run, party) {
  const href = (format) =>
    `${path`/v1/settlements/${run}/download`}?${new URLSearchParams(party ? { format, party } : { format })}`;
  return Object.entries(FILES).map(([format, name]) =>
    link(name, href(format), {
      download: true,
      "aria-label": `Download ${party ? `${party}'s statement` : "all"}: ${name}`,
    }),
  );
}

function statementCard(run, statement) {
  const amount = (value) => money(value, statement.currency);
  const specs = [
    ["Line", (line) => lineLink(run.id, line)],
    [
      "Kind",
      (line) => [line.kind, line.telemetry !== "good" && badge("warn", `${line.telemetry} telemetry`)],
    ],
    ["Flowgate", (line) => line.flowgate],
    statement.lines.some((line) => line.item) && ["Item", (line) => line.item],
    ["Period", (line) => period(line.start, line.end)],
    statement.lines.some((line) => line.notes.length) && ["Changed", (line) => line.notes.join("; "), "words"],
    run.corrects && ["Billed before", (line) => amount(line.previous), "n"],
    ["Amount", (line) => amount(line.amount), "n"],
  ];
  const [payer, payee] =
    statement.total < 0 ? [statement.market, statement.party] : [statement.party, statement.market];
  const sums = figures(
    ["Subtotal", amount(statement.subtotal)],
    ["Tax", amount(statement.tax)],
    ["Total", amount(statement.total), `${payer} pays ${payee}`],
  );
  return card(
    `${statement.party}, billed by ${statement.market}`,
    [sums, table(specs, statement.lines, "It has no line.", 2000)],
    downloads(run.id, statement.party),
  );
}

function gapList(run) {
  const waive = ({ start, end, flowgate }) =>
    ask(
      "Waive a gap",
      [
        note(`Nothing will be billed for ${period(start, end)}.`),
        field("Reason", "reason", { maxlength: 300 }),
      ],
      "Waive",
      ({ reason }) =>
        post("/corrections", { figure: "waiver", start, end, flowgate, reason }).then(
          () => "The gap is waived in the next run of this period.",
        ),
    );
  const specs = [
    ["Period", (gap) => period(gap.start, gap.end), "words"],
    [
      "Missing",
      (gap) => [gap.missing, gap.flowgate && ` on ${gap.flowgate}`].filter(Boolean).join(""),
      "words",
    ],
    [
      "State",
      (gap) =>
        gap.waived_by
          ? badge("idle", "waived")
          : settles()
            ? button("Waive", () => waive(gap), { "aria-label": `Waive ${period(gap.start, gap.end)}` })
            : badge("warn", "open"),
    ],
  ];
  return table(specs, run.gaps, "Every moment of the period has its inputs.");
}

function comparison(lines, earlier, later) {
  const specs = [
    ["Party", (line) => line.party],
    ["Line", (line) => [line.kind, line.flowgate, line.item].filter(Boolean).join(", "), "words"],
    ["Period", (line) => period(line.start, line.end)],
    [`In run ${earlier}`, (line) => money(line.previous, line.currency), "n"],
    ["Change", (line) => money(line.amount, line.currency), "n"],
    ["Because of", causesOf, "words"],
  ];
  return card(`Run ${later} against run ${earlier}`, table(specs, lines, "No line differs."));
}

function reconciliation(found, name) {
  const causes = [
    ["Cause", (each) => each.cause],
    ["Hours", (each) => number(each.hours), "n"],
    ["Net", (each) => money(each.net), "n"],
    ["Gross", (each) => money(each.gross), "n"],
  ];
  const differences = [
    ["Flowgate", (each) => [each.flowgate, h("small", null, each.non_monitoring)]],
    ["Hour from", (each) => `${day(each.hour)} ${clock(each.hour)}`],
    ["Cause", (each) => each.cause],
    ["Our figure", (each) => number(each.our_figure, 3), "n"],
    ["Their figure", (each) => number(each.their_figure, 3), "n"],
    ["Ours", (each) => money(each.ours), "n"],
    ["Theirs", (each) => money(each.theirs), "n"],
    ["Difference", (each) => money(each.difference), "n"],
  ];
  return card(`Reconciled with ${name}`, [
    figures(
      ["Hours that agree", `${found.agreed_hours} of ${found.hours}`],
      ["Ours", money(found.ours)],
      ["Theirs", money(found.theirs)],
    ),
    found.warnings.map((warning) => callout("warn", warning)),
    found.causes.length > 0 && table(causes, found.causes),
    table(
      differences,
      found.differences,
      found.hours
        ? "Every hour agrees."
        : "The file has no hour of this run. Check its period and its markets.",
    ),
  ]);
}

export function runPage(id) {
  const [state, summary, about, gaps, files] = Array.from({ length: 5 }, region);
  const [statements, finding] = [h("div", { class: "column" }), h("div", { class: "column", tabindex: -1 })];
  const other = choice("With", "other", [], null, { required: true });
  const lone = empty(
    "There is no other run of this period. Start one after a correction, and compare them here.",
  );
  let run;

  function show(found) {
    fill(finding, found).focus({ preventScroll: true });
    scrollTo(0, 0);
  }
  const comparing = form([other], "Compare", async (values) => {
    const [earlier, later] = [Number(id), Number(values.other)].sort((a, b) => a - b);
    show(comparison(await get(path`/settlements/${later}/comparison/${earlier}`), earlier, later));
  });
  const reconciling = form([fileField("A counterparty's M2M file")], "Reconcile", async ({ file }) => {
    show(
      reconciliation(
        await post(path`/settlements/${id}/reconciliation`, file, {
          name: file.name,
          timezone: session.status.timezone,
        }),
        file.name,
      ),
    );
  });
  comparing.hidden = lone.hidden = true;

  // A run never changes, so it is read once.
  async function load() {
    const [found, billed] = await Promise.all([
      get(path`/settlements/${id}`),
      get(path`/settlements/${id}/statements`),
    ]);
    run = found;
    fill(state, kindBadge(run));
    fill(summary, figures(["Market", run.market ?? "All"], ["Period", period(run.start, run.end)]));
    fill(
      statements,
      openGaps(run).length > 0 &&
        callout(
          "warn",
          `Nothing is billed for ${plural(openGaps(run).length, "gap")} in the inputs. A final run needs each corrected or waived.`,
        ),
      billed.length
        ? billed.map((each) => statementCard(run, each))
        : card(
            "Statements",
            empty("It bills nothing: no priced TLR or M2M concerns you in this period. Try another period."),
          ),
    );
    fill(files, row(downloads(id)));
    fill(gaps, gapList(run));
    fill(
      about,
      note(`Made ${time(run.made_at)} by ${run.made_by}, with ${run.software}.`),
      note(
        `Inputs up to interval ${run.inputs.interval}, tag version ${run.inputs.tag_version}, TLR order ${run.inputs.tlr} and correction ${run.inputs.correction}.`,
      ),
      note(`Buy-through by ${run.rules.buy_through_method}; M2M ${run.rules.m2m_method}.`),
      note("SHA-256 ", h("code", null, run.sha256)),
    );
  }

  async function refresh() {
    if (!run) await load();
    const others = (await all("/settlements")).filter(
      (each) => each.id !== run.id && ["market", "start", "end"].every((key) => each[key] === run[key]),
    );
    fill(
      control(other),
      others.map((each) => h("option", { value: each.id }, `Run ${each.id}, ${each.kind}`)),
    );
    [comparing.hidden, lone.hidden] = [!others.length, others.length > 0];
  }

  const tools = [
    card("Download", files),
    card("Compare runs", [comparing, lone]),
    !is("participant") && card("Reconcile", reconciling),
    card("Gaps", gaps),
    card("What it was made from", about),
  ];
  return {
    nodes: [heading(`Run ${id}`, state, summary), finding, columns("wide-left", statements, tools)],
    refresh,
  };
}
