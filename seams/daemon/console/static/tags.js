// A trader's own tags: their state, cuts and charges, and the credit that is left.

import { all, get, is, path, post, put, session } from "./api.js";
import { meter } from "./charts.js";
import {
  badge,
  button,
  callout,
  card,
  columns,
  figures,
  fill,
  flowgateLink,
  h,
  heading,
  link,
  note,
  region,
  row,
  table,
} from "./dom.js";
import { around, HOUR, iso, money, mw, now, number, period, sentence, time, total } from "./format.js";
import { ask, choice, control, field, numberField, timeField } from "./forms.js";
import { eventList } from "./overview.js";

const STATES = { pending: "warn", confirmed: "idle", implemented: "good", denied: "bad", expired: "bad" };
const NOTICES = ["interval", "gap", "alarm", "m2m", "flowgates", "outages", "model"];

const spanOf = (tag) =>
  tag.profile.length ? [Date.parse(tag.profile[0].start), Date.parse(tag.profile.at(-1).end)] : [0, 0];
const isOpen = (tag) => ["pending", "confirmed", "implemented"].includes(tag.state) && spanOf(tag)[1] > now();
const scheduledMw = (tag) =>
  tag.profile.find((block) => Date.parse(block.start) <= now() && now() < Date.parse(block.end))?.mw ?? 0;
const pathOf = (tag) => tag.path.map((each) => each.ba).join(" → ");
const cuts = (tag) =>
  tag.limits.map((each) =>
    h("div", null, flowgateLink(each.flowgate), `: limited to ${mw(each.limit_mw)} MW, ${each.reason}`),
  );
const electionBadge = (each) =>
  badge(
    each.approved ? "good" : each.approved === null ? "warn" : "bad",
    `${each.ba}${each.approved ? "" : each.approved === null ? " pending" : " denied"}`,
  );

function stateBadge(tag) {
  if (tag.limits.length) return badge("bad", "curtailed");
  return tag.state === "implemented" && !isOpen(tag)
    ? badge("idle", "ended")
    : badge(STATES[tag.state] ?? "idle", tag.state);
}

export function creditTable(standings) {
  const specs = [
    !is("participant") && ["Party", (each) => each.party],
    ["BA", (each) => each.ba],
    ["Limit", (each) => money(each.credit_limit), "n"],
    ["Held or run up", (each) => money(each.exposure), "n"],
    ["Left", (each) => money(each.credit_left), "n"],
  ];
  return table(
    specs,
    standings,
    "You are registered with no BA. Ask a BA's operator to register you before you elect buy-through.",
  );
}

export function tagsPage() {
  const [summary, list, credit, notices] = Array.from({ length: 4 }, region);
  const days = choice(
    "Period",
    "days",
    [
      [1, "From 24 hours ago"],
      [7, "From 7 days ago"],
      [30, "From 30 days ago"],
    ],
    1,
    { onchange: () => session.refresh() },
  );
  const search = field("Search", "search", {
    type: "search",
    placeholder: "Tag",
    required: false,
    oninput: () => draw(),
  });
  let draw = () => {};

  async function refresh() {
    const hours = 24 * control(days).value;
    const billed = !is("coordinator") && session.status.interval !== null;
    const [tags, standings, settlement, events] = await Promise.all([
      all("/tags", around(hours, 24 * 365)),
      billed ? all("/registrations") : [],
      billed ? get("/settlement", around(hours, 0)) : { buy_through: [] },
      all("/events", { since: around(24, 0).start }),
    ]);
    const bills = Map.groupBy(settlement.buy_through, (each) => each.tag);
    const specs = [
      ["Tag", (tag) => link(tag.tag, path`#/tag/${tag.tag}`)],
      ["State", stateBadge],
      ["Contract path", pathOf],
      ["Runs", (tag) => tag.profile.length > 0 && period(...spanOf(tag))],
      ["Scheduled MW", (tag) => number(scheduledMw(tag)), "n"],
      ["Flowing MW", (tag) => number(tag.flowing_mw), "n"],
      ["Buys through", (tag) => tag.elections.map(electionBadge)],
      !is("coordinator") && [
        "Charges",
        (tag) => money(total(bills.get(tag.tag) ?? [], (each) => each.amount)),
        "n",
      ],
      ["Why it is cut", cuts, "words"],
    ];
    tags.sort((a, b) => b.limits.length - a.limits.length || isOpen(b) - isOpen(a));
    const none = tags.length
      ? "No tag matches. Shorten the search."
      : ["There is no tag in this period. ", link("Enter or upload one", "#/new-tag"), "."];
    draw = () =>
      fill(
        list,
        table(
          specs,
          tags.filter((tag) => tag.tag.toLowerCase().includes(control(search).value.trim().toLowerCase())),
          none,
          200,
        ),
      );
    draw();
    fill(
      summary,
      figures(
        ["Flowing", `${number(total(tags, (tag) => tag.flowing_mw))} MW`],
        ["Curtailed tags", number(tags.filter((tag) => tag.limits.length).length)],
        !is("coordinator") && [
          "Charges so far",
          money(total(settlement.buy_through, (each) => each.amount)),
          "in this period",
        ],
      ),
    );
    fill(credit, creditTable(standings));
    fill(
      notices,
      eventList(
        events.filter((each) => !NOTICES.includes(each.kind)),
        "No notice in the last 24 hours.",
      ),
    );
  }

  const below = is("coordinator")
    ? card("Notices", notices)
    : columns("", card("Credit", credit), card("Notices", notices));
  return {
    nodes: [
      heading(is("participant") ? "My tags" : "Tags", summary),
      card("Tags", list, search, days),
      below,
    ],
    refresh,
  };
}

function selfCurtail(tag) {
  const [start, end] = spanOf(tag);
  const fields = [
    numberField("At most (MW)", "most", { value: 0 }),
    timeField("From", "from", Math.max(start, Math.ceil(now() / 60e3) * 60e3)),
    timeField("Until", "until", end),
  ];
  ask(
    `Self-curtail ${tag.tag}`,
    [note("Lowering a tag is approved at once, except for time that has passed."), fields],
    "Self-curtail",
    async ({ most, from, until }) => {
      const blocks = tag.profile
        .filter((block) => block.mw > most)
        .map((block) => [
          Math.max(Date.parse(block.start), Date.parse(from)),
          Math.min(Date.parse(block.end), Date.parse(until)),
        ])
        .filter(([first, last]) => first < last)
        .map(([first, last]) => ({ start: iso(first), end: iso(last), mw: most }));
      if (!blocks.length)
        throw new Error(
          `The tag is not above ${mw(most)} MW in that period. Give a lower figure or another period.`,
        );
      await post(path`/tags/${tag.tag}/requests`, { action: "adjust", blocks });
      return `${tag.tag} is lowered to ${mw(most)} MW from ${time(blocks[0].start)}.`;
    },
  );
}

function elect(tag, markets) {
  const offPath = Object.values(markets)
    .filter((bas) => !tag.path.some((each) => bas.includes(each.ba)))
    .flat();
  const open = offPath.filter(
    (ba) => !tag.elections.some((each) => each.ba === ba && each.approved !== false),
  );
  const body = [
    note(
      open.length
        ? "The tag then pays that market's congestion, and is cut only after unwilling tags."
        : "Every BA is on the tag's path or already elected.",
    ),
    choice("BA", "ba", open, null, { required: true }),
  ];
  ask(`Elect buy-through for ${tag.tag}`, body, "Elect", async ({ ba }) => {
    const made = (await put(path`/tags/${tag.tag}/elections/${ba}`)).elections.find((each) => each.ba === ba);
    if (made.approved === false) throw new Error(`${ba} denied it: ${made.reason}`);
    return made.approved
      ? `${ba} approved it, from ${time(made.since)}.`
      : `${ba} answers by ${time(made.due_at)}.`;
  });
}

function watch(tag) {
  const triggers = {
    alert_price: "Alert at ($/MWh)",
    alert_amount: "Alert at ($ run up)",
    up_to_price: "Withdraw the tag at ($/MWh)",
  };
  const fields = Object.entries(triggers).map(([name, label]) =>
    numberField(label, name, { required: false, step: 0.01, value: tag.watch?.[name] }),
  );
  ask(`Alerts for ${tag.tag}`, fields, "Save", (values) =>
    put(path`/tags/${tag.tag}/watch`, values).then(() => "The alerts are saved."),
  );
}

function end(tag) {
  const [action, done] = spanOf(tag)[0] > now() ? ["cancel", "cancelled"] : ["terminate", "terminated"];
  const send = () =>
    tag.state === "pending"
      ? post(path`/tags/${tag.tag}/requests/0/resolution`, { verdict: "withdrawn" })
      : post(path`/tags/${tag.tag}/requests`, { action });
  ask(`End ${tag.tag}`, [note("It will not flow from now on. This cannot be undone.")], "End the tag", () =>
    send().then(() => `${tag.tag} is ${tag.state === "pending" ? "withdrawn" : done}.`),
  );
}

export function tagPage(name) {
  const [state, summary, actions, profile, elections, charges, notices] = Array.from({ length: 7 }, region);
  let tag, markets;

  async function refresh() {
    let accrual, events;
    [tag, markets] = await Promise.all([get(path`/tags/${name}`), get("/markets")]);
    [accrual, events] = await Promise.all([
      !is("coordinator") && get(path`/tags/${name}/charges`),
      all("/events", { tag: name }),
    ]);
    fill(state, stateBadge(tag));
    fill(
      summary,
      figures(
        ["Contract path", pathOf(tag)],
        ["Scheduled", `${mw(scheduledMw(tag))} MW`],
        ["Flowing", `${mw(tag.flowing_mw)} MW`],
        accrual && ["Charges so far", money(accrual.amount)],
      ),
    );
    const buttons = [
      button("Self-curtail", () => selfCurtail(tag), { class: "primary" }),
      button("Elect buy-through", () => elect(tag, markets)),
      button("Set alerts", () => watch(tag)),
      button("End the tag", () => end(tag)),
    ];
    const refused = tag.requests
      .filter((each) => each.verdict === "denied")
      .map((each) => callout("warn", `Request ${each.request} was denied: ${each.reason}`));
    fill(
      actions,
      tag.limits.length > 0 && callout("bad", cuts(tag)),
      refused,
      isOpen(tag) && is("participant", "administrator") && row(buttons),
    );
    const peakMw = Math.max(1, ...tag.profile.map((block) => block.mw));
    const mwh = (block) => (block.mw * (Date.parse(block.end) - Date.parse(block.start))) / HOUR;
    fill(
      profile,
      table(
        [
          ["Block", (block) => period(block.start, block.end)],
          ["Level", (block) => meter((1.25 * block.mw) / peakMw, "plain")],
          ["MW", (block) => mw(block.mw), "n"],
          ["MWh", (block) => mw(mwh(block)), "n"],
        ],
        tag.profile,
        "It has no schedule.",
      ),
    );
    const answer = (each) =>
      each.approved
        ? `In force from ${time(each.since)}`
        : each.approved === null
          ? `Answer due by ${time(each.due_at)}`
          : sentence(each.reason);
    fill(
      elections,
      table(
        [
          ["BA", electionBadge],
          ["Answer", answer, "words"],
        ],
        tag.elections,
        "It buys through no BA, so a TLR cuts it before any willing tag.",
      ),
    );
    const bills = [
      ["Flowgate", (each) => flowgateLink(each.flowgate)],
      ["Billed by", (each) => each.monitor],
      ["Amount", (each) => money(each.amount), "n"],
    ];
    if (accrual)
      fill(
        charges,
        table(
          bills,
          accrual.bills,
          "Nothing so far. Charges run while a flowgate that it buys through is under TLR 3a or higher.",
        ),
        accrual.bills.length > 0 &&
          note(`Until ${time(accrual.until)}. A negative amount is a credit to you.`),
      );
    fill(notices, eventList(events, "No notice about this tag."));
  }

  const left = [
    card("Schedule", profile),
    card("Buy-through", elections),
    !is("coordinator") && card("Charges", charges),
  ];
  return {
    nodes: [heading(name, state, summary), actions, columns("", left, card("Notices", notices))],
    refresh,
  };
}
