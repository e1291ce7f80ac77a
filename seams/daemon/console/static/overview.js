// The coordinator's first page: what is loaded, what is being done about it, and what is wrong.

import { alarmList } from "./alarms.js";
import { all, get, is, seesEveryTag, session } from "./api.js";
import { meter } from "./charts.js";
import {
  badge,
  button,
  card,
  columns,
  empty,
  figures,
  fill,
  flowgateLink,
  h,
  heading,
  note,
  region,
  table,
} from "./dom.js";
import { around, mw, number, percent, prose, time } from "./format.js";
import { choice, control, field } from "./forms.js";
import { openLives, stageBadge } from "./m2m.js";
import { drawSeams } from "./seams.js";
import { standingOrders, tlrBadge } from "./tlr.js";

const PAGE_ROWS = 25;
const NEAR = 0.9;
const OVER = 1.0005; // a flow held at its limit is not over it

const share = (flow, limit) => (flow == null || !limit ? null : flow / limit);
export const loadingNow = (each) => share(each.loading_percent, 100);
const loadingNext = (each) => share(each.forecast_mw, each.forecast_limit_mw);
const STATES = {
  "over-limit": ["bad", "Over limit"],
  "at-limit": ["warn", "At limit"],
  "near-limit": ["warn", "Near limit"],
};
const RANKS = {
  now: loadingNow,
  next: loadingNext,
  worse: (each) => Math.max(loadingNow(each) ?? -Infinity, loadingNext(each) ?? -Infinity),
};
const stateOf = (loading) => (loading > OVER ? "bad" : loading >= NEAR ? "warn" : "");
export const gauge = (loading, state = stateOf(loading)) =>
  loading == null ? "–" : h("span", { class: `gauge ${state}` }, meter(loading, state), percent(loading));

export function stateBadges(each) {
  const state = STATES[each.state];
  return [
    each.status !== "ok" && badge("warn", `No numbers: ${each.status}`),
    state && badge(...state),
    !each.both_ways && state && each.flow_mw < 0 && badge("warn", "In reverse"),
    each.mark === "IROL" && badge("idle", "IROL"),
    each.tlr_level && tlrBadge(each.tlr_level),
  ];
}

export const eventList = (events, whenEmpty, mark = () => null) =>
  events.length
    ? h(
        "ul",
        { class: "list scroll" },
        events
          .slice(-100)
          .reverse()
          .map((each) =>
            h("li", null, h("time", null, time(each.at)), h("span", null, mark(each), prose(each.text))),
          ),
      )
    : empty(whenEmpty);

export function overviewPage() {
  const [summary, ranking, tlrs, m2m, alarms, alarmLog, seams, seamFlows] = Array.from({ length: 8 }, region);
  let loadings = [],
    most = PAGE_ROWS;
  const search = field("Search", "search", {
    type: "search",
    placeholder: "Flowgate or monitor",
    required: false,
    oninput: rank,
  });
  const order = choice(
    "Rank by",
    "rank",
    [
      ["now", "Now"],
      ["next", "Next hour"],
      ["worse", "The worse"],
    ],
    "now",
    { onchange: rank },
  );

  function rank() {
    const wanted = control(search).value.trim().toLowerCase();
    const by = RANKS[control(order).value];
    const found = loadings.filter((each) =>
      `${each.flowgate} ${each.monitor}`.toLowerCase().includes(wanted),
    );
    found.sort((first, second) => (by(second) ?? -1e9) - (by(first) ?? -1e9));
    const specs = [
      ["Flowgate", (each) => [flowgateLink(each.flowgate), h("small", null, each.monitor)]],
      ["State", stateBadges],
      ["Now", (each) => gauge(loadingNow(each), STATES[each.state]?.[0] ?? "")],
      seesEveryTag() && ["Next hour", (each) => gauge(loadingNext(each))],
      ["Flow MW", (each) => number(each.flow_mw), "n"],
      ["Dispatched MW", (each) => number(each.dispatched_mw), "n"],
      ["Limit MW", (each) => number(each.limit_mw), "n"],
      ["Price $/MWh", (each) => (each.shadow_price === 0 ? "0" : number(each.shadow_price, 2)), "n"],
      ["Flow is", (each) => each.flow_source],
    ];
    const none = loadings.length
      ? "No flowgate matches. Shorten the search."
      : "No flowgate has been through an interval. An administrator uploads the model and flowgates; the next cycle then fills this in.";
    fill(
      ranking,
      table(specs, found.slice(0, most), none),
      found.length > most &&
        h(
          "div",
          { class: "row" },
          note(`${number(most)} of ${number(found.length)}`),
          button("Show more", () => ((most += 100), rank())),
        ),
      found.length > 0 &&
        note(
          "Now is the higher of the measured and the dispatched flow.",
          seesEveryTag() && " Next hour is the look-ahead's worst, before any redispatch.",
        ),
    );
  }

  async function refresh() {
    const ran = session.status.interval !== null;
    const [found, orders, lives, active, events] = await Promise.all([
      ran ? get("/loadings") : [],
      standingOrders(),
      ran && !is("participant") ? openLives() : [],
      all("/alarms", { state: "active" }),
      all("/events", { kind: "alarm", since: around(24, 0).start }),
    ]);
    loadings = found;
    rank();
    const count = (state, items, word) => [number(items.length), items.length > 0 && badge(state, word)];
    fill(
      summary,
      figures(
        [
          "Over limit",
          ...count(
            "bad",
            found.filter((each) => each.state === "over-limit"),
            "Act now",
          ),
        ],
        [
          "At or near limit",
          number(found.filter((each) => STATES[each.state]?.[0] === "warn").length),
          `of ${number(found.length)}`,
        ],
        seesEveryTag() && [
          "Over next hour",
          number(found.filter((each) => loadingNext(each) > OVER).length),
          "before redispatch",
        ],
        ["Under TLR", number(new Set(orders.map((each) => each.flowgate)).size)],
        !is("participant") && ["M2M events", number(lives.length)],
        ran && ["Metered at", time(session.status.metered_at)],
      ),
    );
    const from = (each) => time(each.effective_at);
    fill(
      tlrs,
      table(
        [
          ["Flowgate", (each) => flowgateLink(each.flowgate)],
          ["Level", (each) => tlrBadge(each.level)],
          ["Relief MW", (each) => mw(each.relief_mw), "n"],
          ["From", from],
        ],
        orders,
        "No TLR is in force. Open a flowgate to see whether it needs one.",
      ),
    );
    fill(
      m2m,
      table(
        [
          ["Flowgate", (each) => flowgateLink(each.flowgate)],
          ["With", (each) => each.market],
          ["Stage", (each) => stageBadge(each.stage)],
          ["Since", (each) => time(each.since)],
        ],
        lives,
        "No market is coordinating. M2M is requested from a flowgate's page.",
      ),
    );
    fill(alarms, alarmList(active));
    fill(
      alarmLog,
      eventList(events, "No alarm in the last 24 hours.", () =>
        h("span", { class: "mark", "aria-hidden": "true" }, "▲ "),
      ),
    );
    await drawSeams(seams, seamFlows);
  }

  const main = [card("Flowgates", ranking, search, seesEveryTag() && order), card("Seams", seams)];
  const side = [
    card("Alarms", alarms),
    card("Active TLRs", tlrs),
    !is("participant") && card("M2M events", m2m),
    card("Seam flows and PARs", seamFlows),
    card("Raised in the last day", alarmLog),
  ];
  return { nodes: [heading("Overview", summary), columns("wide-left", main, side)], refresh };
}
