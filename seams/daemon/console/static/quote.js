// A new tag: enter or upload it, see what it would load and cost, elect, and submit.

import { get, path, post, put, session } from "./api.js";
import { meter } from "./charts.js";
import {
  badge,
  callout,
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
  toast,
} from "./dom.js";
import { HOUR, money, number, percent, sentence, thisHour, time, total } from "./format.js";
import { choice, field, fileField, form, numberField, timeField } from "./forms.js";
import { tlrBadge } from "./tlr.js";

const PRIORITIES = [
  ["0-NX", "next hour"],
  ["1-NS", "secondary"],
  ["2-NH", "hourly"],
  ["3-ND", "daily"],
  ["4-NW", "weekly"],
  ["5-NM", "monthly"],
  ["6-NN", "network"],
  ["7-F", "firm"],
];

const FLOWGATES = [
  [
    "Flowgate",
    (each) => [
      flowgateLink(each.flowgate),
      h("small", null, `${each.monitor}, ${each.on_path ? "on" : "off"} path`),
      each.tlr_level && tlrBadge(each.tlr_level),
    ],
  ],
  ["TDF", (each) => percent(each.tdf, 1), "n"],
  ["Cut as", (each) => each.step ?? "counter-flow"],
  ["Price $/MWh", (each) => number(each.shadow_price, 2), "n"],
  ["Whole tag at this price", (each) => money(each.cost_now), "n"],
  ["Expected in its own hours", (each) => (each.hours.length ? money(each.expected_cost) : "–"), "n"],
  [
    "Cost in the last 30 days' TLRs",
    (each) => [money(each.past_cost), h("small", null, `${number(each.past_event_hours, 1)} h`)],
    "n",
  ],
];

const USAGE = [
  ["Market", (each) => each.market],
  ["Priced from", (each) => `${each.source} → ${each.sink}`],
  ["Congestion", (each) => money(each.congestion), "n"],
  ["Losses", (each) => money(each.losses), "n"],
];

function paths(quote) {
  const specs = [
    ["Border", (each) => each.border.replace(">", " → ")],
    [
      "Contract path",
      (each) =>
        h(
          "span",
          { class: "gauge" },
          meter(each.on_contract_path ? 1.25 : 0, "plain"),
          percent(each.on_contract_path ? 1 : 0),
        ),
    ],
    [
      "Physical path",
      (each) => h("span", { class: "gauge" }, meter(1.25 * each.share, "plain"), percent(each.share)),
    ],
    ["Note", (each) => !each.on_contract_path && badge("warn", "Loop flow")],
  ];
  const contracted = quote.contract_path.slice(1).map((ba, at) => `${quote.contract_path[at]}>${ba}`);
  const unused = contracted
    .filter((border) => !quote.physical_path.some((each) => each.border === border))
    .map((border) => ({ border, share: 0, on_contract_path: true }));
  return table(specs, [...quote.physical_path, ...unused], "It crosses no border.");
}

function electionTable(quote, onchange) {
  const box = (each) =>
    h(
      "label",
      { class: "check" },
      h("input", {
        type: "checkbox",
        checked: each.elected,
        disabled: each.elected,
        "aria-label": `Buy through ${each.ba} for ${quote.tag}`,
        onchange: (event) => onchange(each.ba, event.target.checked),
      }),
      each.ba,
    );
  const specs = [
    ["Elect", (each) => (each.eligible ? box(each) : each.ba)],
    [
      "Advice",
      (each) =>
        each.worth_electing
          ? badge("active", "Worth electing")
          : badge("idle", each.eligible ? "Not needed" : "Not open"),
    ],
    [
      "Why",
      (each) => [
        sentence(each.reason),
        each.eligible && !each.registered && " You are not registered with it, so it would refuse.",
      ],
      "words",
    ],
    ["Credit needed", (each) => money(each.credit_needed), "n"],
  ];
  return table(
    specs,
    quote.advice.toSorted((a, b) => b.worth_electing - a.worth_electing || b.eligible - a.eligible),
    "It loads no flowgate by 5%, so there is nothing to buy through.",
  );
}

export function newTagPage() {
  const result = h("div", { class: "column" });
  const known = note("");
  const prompt = () =>
    fill(
      result,
      card(
        "Quote",
        empty("Enter a tag or choose a file, then get its quote. Nothing is sent until you submit it."),
      ),
    );
  let edition = 0;

  // `draft` gives the body for a set of elections. A file is sent as it is, and elections follow it.
  async function showQuote(draft, query) {
    const [chosen, asked] = [new Map(), ++edition];
    const quotes = await post("/quotes", draft([]), query);
    if (asked !== edition) return;
    if (!quotes.length) throw new Error("The file has no new tag in it.");
    const sections = quotes.map((quote) => {
      const [cost, loads, own] = [
        region(),
        region(),
        new Set(quote.advice.filter((each) => each.elected).map((each) => each.ba)),
      ];
      chosen.set(quote.tag, own);
      function draw() {
        const elected = new Set(quote.advice.filter((each) => own.has(each.ba)).map((each) => each.market));
        const bought = quote.flowgates.filter((each) => elected.has(each.monitor));
        const electable = quote.energy_mwh ? quote.electable_mwh / quote.energy_mwh : 1;
        const costOf = (items) => money(electable * total(items, (each) => each.cost_now));
        const late = elected.size > 0 && electable < 1;
        const exposed = quote.flowgates.filter(
          (each) =>
            each.tlr_level >= "2" &&
            each.step &&
            !elected.has(each.monitor) &&
            (each.step !== "7-F" || each.tlr_level >= "5a"),
        );
        fill(
          cost,
          figures(
            ["Energy", `${number(quote.energy_mwh)} MWh`],
            ["Cost under present TLRs", costOf(bought.filter((each) => each.tlr_level >= "3a"))],
            ["If a TLR held at present prices", costOf(bought)],
          ),
          late &&
            callout(
              "warn",
              `An election made now counts from ${time(quote.elections_from)}, as earlier lists have closed. Until then the tag pays nothing and may be cut as unwilling.`,
            ),
          exposed.length > 0 &&
            callout(
              "warn",
              `It may be held or cut by the TLR on ${exposed.map((each) => each.flowgate).join(", ")}.`,
            ),
        );
        const shown = quote.flowgates.map((each) => ({
          ...each,
          step: elected.has(each.monitor) ? (each.step_if_willing ?? each.step) : each.step,
        }));
        fill(loads, table(FLOWGATES, shown, "It loads no flowgate by 5% or more."));
      }
      draw();
      const elections = electionTable(quote, (ba, on) => (on ? own.add(ba) : own.delete(ba), draw()));
      return card(`Quote for ${quote.tag}`, [
        cost,
        h("h3", null, "Buy-through"),
        elections,
        h("h3", null, "Flowgates it loads"),
        loads,
        quote.usage.length > 0 && [
          h("h3", null, "Usage charges on its path, at present prices"),
          table(USAGE, quote.usage),
          note("An up-to-congestion position between the same ends hedges the congestion. See Interchange."),
        ],
        h("h3", null, "Where it flows"),
        paths(quote),
      ]);
    });

    async function submit() {
      const receipt = await post("/tags", draft([...chosen.values()][0]), query);
      for (const tag of receipt.tags) {
        for (const ba of chosen.get(tag.tag) ?? [])
          if (!tag.elections.some((each) => each.ba === ba))
            await put(path`/tags/${tag.tag}/elections/${ba}`);
      }
      toast([`Submitted ${receipt.tags.map((each) => each.tag).join(", ")}.`, ...receipt.warnings].join(" "));
      location.hash = receipt.tags.length === 1 ? path`#/tag/${receipt.tags[0].tag}` : "#/tags";
    }
    const last = form([], quotes.length > 1 ? `Submit ${quotes.length} tags` : "Submit the tag", submit);
    last.className = "submit";
    result.replaceChildren(...sections, last);
    result.firstChild.tabIndex = -1;
    result.firstChild.focus({ preventScroll: true });
    scrollTo(0, 0);
  }

  function quoteTyped({ through, ...terms }) {
    const bas = through
      .split(/[>→,]/)
      .map((each) => each.trim())
      .filter(Boolean);
    const contract = bas.length ? [terms.source, ...bas, terms.sink].join(">") : "";
    return showQuote((elected) => [{ ...terms, path: contract, buy_through: [...elected].join(" ") }], {
      name: "The form",
    });
  }

  const places = h("datalist", { id: "places" });
  const entry = form(
    [
      field("Name", "tag", { maxlength: 200 }),
      numberField("MW", "mw"),
      field("Source", "source", { list: "places" }),
      field("Sink", "sink", { list: "places" }),
      field("Through (BAs between, in order)", "through", { required: false, placeholder: "None, or A > B" }),
      choice(
        "Priority",
        "priority",
        PRIORITIES.map(([code, name]) => [code, `${code} · ${name}`]),
        "2-NH",
      ),
      timeField("Start", "start", thisHour() + 2 * HOUR),
      timeField("End", "end", thisHour() + 3 * HOUR),
    ],
    "Get a quote",
    quoteTyped,
  );
  const upload = form([fileField("e-Tag XML, CSV or xlsx")], "Quote the file", ({ file }) =>
    showQuote(() => file, { name: file.name, timezone: session.status.timezone }),
  );
  // What is submitted must be what was quoted.
  for (const each of [entry, upload]) each.addEventListener("input", () => (edition++, prompt()));
  entry.classList.add("pairs");
  prompt();

  async function refresh() {
    const bas = Object.values(await get("/markets")).flat();
    fill(
      places,
      bas.map((ba) => h("option", { value: ba })),
    );
    fill(known, `BAs: ${bas.slice(0, 40).join(", ")}${bas.length > 40 ? " and more" : ""}.`);
  }

  const zoneNote = note(`A time with no offset is read in ${session.status.timezone}.`);
  return {
    nodes: [
      heading("New tag"),
      columns(
        "narrow-left",
        [card("Enter a tag", [entry, known, places]), card("Or upload tags", [upload, zoneNote])],
        result,
      ),
    ],
    refresh,
  };
}
