// The TLR desk of one flowgate: recommend, preview, confirm, reissue and end.

import { acCheck } from "./ac.js";
import { all, get, is, path, post, session } from "./api.js";
import { frame, rule, text, ticks, widthOf } from "./charts.js";
import {
  badge,
  button,
  callout,
  card,
  empty,
  figures,
  fill,
  flowgateLink,
  h,
  heading,
  link,
  note,
  region,
  row,
  svg,
  table,
} from "./dom.js";
import { around, mw, now, number, percent, plural, signed, sum, time } from "./format.js";
import { ask, choice, control, form, numberField } from "./forms.js";

const LEVELS = [
  ["1", "Notify"],
  ["2", "Hold new non-firm"],
  ["3a", "Reallocate non-firm next hour"],
  ["3b", "Curtail non-firm now"],
  ["4", "Reconfigure"],
  ["5a", "Reallocate firm next hour"],
  ["5b", "Curtail firm now"],
  ["6", "Emergency"],
];
const curtails = (level) => level >= "3a";

export const tlrBadge = (level) =>
  badge(level >= "5a" ? "bad" : level === "0" ? "idle" : "active", `TLR ${level}`);

// Each flowgate's order in force, and the one that follows it next hour.
export async function standingOrders() {
  const [present, coming] = [new Map(), new Map()];
  for (const order of await all("/tlrs", around(0, 2))) {
    coming.delete(order.flowgate);
    (Date.parse(order.effective_at) <= now() ? present : coming).set(order.flowgate, order);
  }
  return [...present.values(), ...coming.values()].filter((order) => order.level !== "0");
}

// A row for each step, each bar starting where the last ended, so the relief line crosses the last step cut.
function stackChart(width, steps, reliefMw) {
  const [left, right, top, pitch] = [150, width - 56, 22, 22];
  const bottom = top + steps.length * pitch;
  const reachMw = sum(
    steps.filter((step) => step.in_reach),
    (step) => step.relief_mw,
  );
  const marks = ticks(0, Math.max(reliefMw * 1.1, reachMw * 1.1) || sum(steps, (step) => step.relief_mw), 5);
  const x = (value) => left + (Math.min(value, marks.at(-1)) / marks.at(-1)) * (right - left);
  let fromMw = 0;
  const bars = steps.map((step, at) => {
    const [from, to, y] = [fromMw, (fromMw += step.relief_mw), top + at * pitch];
    const bar = (end, kind) =>
      svg("rect", {
        x: x(from),
        y: y + 3,
        width: Math.max(0, x(end) - x(from)),
        height: pitch - 6,
        class: kind,
      });
    const claims = step.claims.slice(0, 30).map((each) => `${each.name}: ${mw(each.mw * each.tdf)} MW`);
    return svg(
      "g",
      null,
      svg("title", null, claims.join("\n") || "The monitor's own redispatch"),
      text(0, y + 15, step.step, "start", "strong"),
      text(left - 8, y + 15, step.claims.length ? `× ${step.claims.length}` : "", "end"),
      bar(to, step.in_reach ? "spare" : "beyond"),
      step.in_reach && bar(Math.min(to, reliefMw), "taken"),
      text(width, y + 15, mw(step.relief_mw), "end", "strong"),
    );
  });
  const label = `Curtailment stack: ${steps.map((step) => `${step.step} ${mw(step.relief_mw)} MW`).join(", ")}`;
  return frame(
    width,
    bottom + 20,
    label,
    marks.map((value) => [
      rule(x(value), top, x(value), bottom, "grid"),
      text(x(value), bottom + 15, number(value), "middle"),
    ]),
    bars,
    text(width, 13, "MW", "end"),
    reliefMw > 0 && [
      rule(x(reliefMw), top - 4, x(reliefMw), bottom, "line limit"),
      text(Math.min(x(reliefMw), right - 30), 13, `Relief ${mw(reliefMw)} MW`, "middle", "strong"),
    ],
  );
}

const RESTRICTIONS = [
  ["Tag", (each) => each.tag],
  ["Step", (each) => each.step],
  ["TDF", (each) => percent(each.tdf, 1), "n"],
  ["Scheduled MW", (each) => mw(each.scheduled_mw), "n"],
  ["Limit MW", (each) => mw(each.limit_mw), "n"],
  ["Relief MW", (each) => mw(each.relief_mw), "n"],
  ["Reason", (each) => each.reason, "words"],
];

function previewOf(order, askInAc) {
  const overloaded = order.side_effects.filter((each) => each.overloads);
  const effects = [
    ["Flowgate", (each) => each.flowgate],
    ["Change MW", (each) => signed(each.change_mw), "n"],
    ["Flow after MW", (each) => mw(each.flow_mw), "n"],
    ["After redispatch MW", (each) => mw(each.dispatched_mw), "n"],
    ["Limit MW", (each) => mw(each.limit_mw), "n"],
    ["State", (each) => each.overloads && badge("bad", "Over limit")],
  ];
  return h(
    "div",
    { class: "preview", tabindex: 0, autofocus: true },
    figures(
      ["Takes effect", time(order.effective_at)],
      ["From tags", `${mw(sum(order.restrictions, (each) => each.relief_mw))} MW`],
      ["From markets", `${mw(sum(order.obligations, (each) => each.relief_mw))} MW`],
      ["By redispatch", `${mw(order.redispatch_mw)} MW`],
      ["Shortfall", `${mw(order.shortfall_mw)} MW`],
      ["Flow will be", `${mw(order.dispatched_mw)} MW`, "after redispatch"],
    ),
    order.shortfall_mw > 0 &&
      callout(
        "bad",
        `This order is ${mw(order.shortfall_mw)} MW short. Raise the level, or find the rest another way.`,
      ),
    overloaded.length > 0 &&
      callout(
        "bad",
        `Without redispatch, it takes ${overloaded.map((each) => each.flowgate).join(", ")} over the limit.`,
      ),
    order.telemetry !== "good" && callout("warn", `It is planned on ${order.telemetry} telemetry.`),
    table(RESTRICTIONS, order.restrictions, "It limits no tag that is scheduled now."),
    order.obligations.length > 0 &&
      table(
        [
          ["Market", (each) => each.market],
          ["Step", (each) => each.step],
          ["Relief owed MW", (each) => mw(each.relief_mw), "n"],
        ],
        order.obligations,
      ),
    table(effects, order.side_effects, "It moves no flowgate by half a MW."),
    acCheck(askInAc),
  );
}

export function tlrDesk(flowgate) {
  const [advice, standing, stack] = [region(), region(), region()];
  let steps = [],
    edited = false,
    underWay = false,
    recommended,
    numbers;
  const level = choice(
    "Level",
    "level",
    LEVELS.map(([name, does]) => [name, `${name} · ${does}`]),
    "3b",
    { onchange: () => ((edited = true), restack().catch(() => fill(stack))) },
  );
  const relief = numberField("Relief (MW)", "relief_mw", { oninput: () => ((edited = true), drawStack()) });

  function drawStack() {
    reset.hidden = !edited;
    const reliefMw = curtails(control(level).value) ? control(relief).valueAsNumber || 0 : 0;
    const key = note(
      "First cut at the top. Solid is taken, pale is left, and dashed is beyond this level. NBT and WBT are not willing and willing to buy through.",
    );
    fill(
      stack,
      steps.length
        ? [stackChart(widthOf(stack), steps, reliefMw), key]
        : empty("Nothing that a TLR could cut loads this flowgate."),
    );
  }

  async function restack() {
    const asked = control(level).value;
    control(relief).disabled = !curtails(asked);
    const found = numbers ? await get(path`/flowgates/${flowgate}/stack`, { level: asked }) : [];
    if (asked === control(level).value) steps = found;
    drawStack();
  }

  async function preview(terms) {
    const asked = { flowgate, ...terms };
    const order = await post("/tlrs/preview", asked);
    const what = `TLR ${order.level} on ${flowgate}${curtails(order.level) ? ` for ${mw(order.relief_mw)} MW` : ""}`;
    const ending = order.level === "0";
    ask(
      ending ? `End the TLR on ${flowgate}` : `Preview of ${what}`,
      previewOf(order, () => post("/tlrs/preview", { ...asked, ac: true })),
      ending ? "Confirm and end" : `Confirm and ${underWay ? "reissue" : "issue"}`,
      async () => {
        await post("/tlrs", { ...asked, preview: order.preview });
        edited = false;
        return ending ? `The TLR on ${flowgate} has ended.` : `Issued ${what}.`;
      },
    );
  }

  function adopt() {
    const wanted = recommended.level !== "0";
    if (wanted) control(level).value = recommended.level;
    control(relief).value =
      wanted && curtails(recommended.level) ? Math.ceil(recommended.relief_mw - 1e-6) : "";
  }

  const reset = button("Use the recommendation", () => ((edited = false), session.refresh()), {
    class: "quiet",
    hidden: true,
  });
  const ender = form([], "End the TLR", () => preview({ level: "0" }));
  ender.querySelector("button").className = "";
  ender.hidden = true;

  async function refresh(hasNumbers, own) {
    numbers = hasNumbers;
    const found = numbers && (await get(path`/flowgates/${flowgate}/recommendation`));
    [recommended, underWay, ender.hidden] = [found, own.length > 0, !own.length];
    if (found && !edited) adopt();
    const says =
      found &&
      (found.level === "0"
        ? underWay
          ? "end the TLR"
          : "no TLR"
        : `TLR ${found.level}${curtails(found.level) ? ` for ${mw(found.relief_mw)} MW` : ""}`);
    const state =
      found && (found.level === "0" ? "good" : curtails(found.level) && !underWay ? "bad" : "warn");
    fill(
      advice,
      found
        ? callout(state, h("strong", null, `Recommended: ${says}. `), found.reason)
        : empty("A flowgate with no numbers has no recommendation. A TLR on it can still be ended."),
    );
    const line = (order) =>
      h(
        "p",
        null,
        tlrBadge(order.level),
        ` ${mw(order.relief_mw)} MW from ${time(order.effective_at)}, limiting ${plural(order.restrictions.length, "tag")}. `,
        order.awaiting.length > 0 &&
          h("span", { class: "muted" }, `Not yet acknowledged by ${order.awaiting.join(", ")}.`),
      );
    fill(standing, own.map(line));
    await restack();
  }

  const readOnly = !is("coordinator") && note("You may preview. Only the flowgate's own coordinator issues.");
  return {
    nodes: [
      card("TLR", [advice, standing, form([level, relief], "Preview", preview), ender, readOnly], reset),
      card("Curtailment stack", stack),
    ],
    refresh,
  };
}

const EVENTS = [
  ["Flowgate", (each) => flowgateLink(each.flowgate)],
  ["Start", (each) => time(each.start)],
  ["End", (each) => (each.end ? time(each.end) : "Under way")],
  ["Highest level", (each) => tlrBadge(each.highest_level)],
  ["Highest priority cut", (each) => each.highest_priority ?? "None"],
  ["Curtailed MW", (each) => mw(each.curtailed_mw), "n"],
  ["Relief MWh", (each) => mw(each.relief_mwh), "n"],
];

export function tlrLogPage() {
  const [log, events, download] = [region(), region(), region()];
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
  const specs = [
    ["Takes effect", (each) => time(each.effective_at)],
    ["Flowgate", (each) => flowgateLink(each.flowgate)],
    ["Level", (each) => tlrBadge(each.level)],
    ...[
      ["Asked", "relief_mw"],
      ["From tags", "from_tags_mw"],
      ["From markets", "from_markets_mw"],
      ["Redispatch", "redispatch_mw"],
      ["Short", "shortfall_mw"],
      ["Relief seen", "relief_seen_mw"],
    ].map(([title, key]) => [`${title} MW`, (each) => mw(each[key]), "n"]),
    ["Not acknowledged by", (each) => each.awaiting],
    ["Issued by", (each) => each.issued_by, "words"],
  ];
  async function refresh() {
    const period = around(24 * control(days).value, 2);
    fill(
      log,
      table(
        specs,
        (await all("/tlr-log", period)).reverse(),
        "No TLR was issued in this period. Choose a longer one.",
      ),
    );
    fill(events, table(EVENTS, (await all("/tlr-events", period)).reverse(), "There was no event."));
    fill(
      download,
      link("Download CSV", `/v1/tlr-log.csv?${new URLSearchParams(period)}`, { download: true }),
    );
  }
  return { nodes: [heading("TLR log"), card("Orders", log, row(days, download)), card("Events", events)], refresh };
}
