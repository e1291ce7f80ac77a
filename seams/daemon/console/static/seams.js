// The markets and their seams: scheduled against actual flow, circulation, and the PARs.

import { get, session } from "./api.js";
import { frame, rule, text, widthOf } from "./charts.js";
import { badge, empty, fill, h, note, svg, table } from "./dom.js";
import { clock, mw, number, signed } from "./format.js";

const MOST_MARKETS = 6;
const PAR_STATES = { holding: "good", free: "idle" };

// Each seam is named the way that its power flows.
function downstream(seam) {
  const sign = seam.actual_mw < 0 ? -1 : 1;
  const [from, to] = sign > 0 ? [seam.source, seam.sink] : [seam.sink, seam.source];
  return {
    name: seam.interface,
    from,
    to,
    actual: sign * seam.actual_mw,
    scheduled: sign * seam.scheduled_mw,
    loop: sign * seam.loop_mw,
  };
}

const orderOf = (ring) =>
  ring.circulation_mw < 0 ? [ring.members[0], ...ring.members.slice(1).reverse()] : ring.members;

function diagram(width, seams, ring, pars) {
  const height = 290;
  const ends = seams.flatMap((seam) => [seam.from, seam.to]);
  const members = ring?.members.filter((name) => ends.includes(name)) ?? [];
  const names = [...new Set([...members, ...ends])].slice(0, MOST_MARKETS);
  const square = names.length === 4;
  const [reachX, reachY] = [Math.min(width / 2 - 100, 330), height / 2 - 38].map((each) =>
    square ? each * Math.SQRT2 : each,
  );
  const place = (at) => Math.PI * (square ? 1.25 : 1) + (2 * Math.PI * at) / names.length; // clockwise
  const spot = new Map(
    names.map((name, at) => [
      name,
      [width / 2 + reachX * Math.cos(place(at)), height / 2 + reachY * Math.sin(place(at))],
    ]),
  );
  const drawn = seams.filter((seam) => spot.has(seam.from) && spot.has(seam.to));
  const most = Math.max(1, ...drawn.map((seam) => seam.actual));
  const across = (seam) =>
    ![1, names.length - 1].includes(Math.abs(names.indexOf(seam.from) - names.indexOf(seam.to)));

  const parts = drawn.map((seam) => {
    const [[x1, y1], [x2, y2]] = [spot.get(seam.from), spot.get(seam.to)];
    const along = (share) => [x1 + share * (x2 - x1), y1 + share * (y2 - y1)];
    const [angle, length] = [Math.atan2(y2 - y1, x2 - x1), Math.hypot(x2 - x1, y2 - y1)];
    const clearance = Math.min(58 / Math.abs(Math.cos(angle)), 30 / Math.abs(Math.sin(angle)));
    const [[x, y], tip] = [along(across(seam) ? 0.3 : 0.5), along(1 - clearance / length)];
    const line = rule(x1, y1, ...tip, "seam");
    line.setAttribute("stroke-width", 2 + (7 * seam.actual) / most);
    const par = pars.find((each) =>
      each.interface.split(">").every((end) => end === seam.from || end === seam.to),
    );
    const top = y - (par ? 29 : 21);
    return [
      [
        line,
        svg("path", {
          d: "M-6 -10L10 0L-6 10Z",
          class: "arrow",
          transform: `translate(${tip}) rotate(${(angle * 180) / Math.PI})`,
        }),
      ],
      [
        svg("rect", { x: x - 74, y: top, width: 148, height: par ? 58 : 42, rx: 6, class: "plate" }),
        text(x, top + 17, `${number(seam.actual)} MW actual`, "middle", "strong"),
        text(x, top + 33, `${number(seam.scheduled)} scheduled`, "middle"),
        par && text(x, top + 49, `PARs ${par.state}`, "middle"),
      ],
    ];
  });
  const circulating = members.length > 2 && members.length === ring.members.length && !drawn.some(across);
  return frame(
    width,
    height,
    "The markets and the flow on each seam. The table of seam flows has the same figures.",
    parts.map(([line]) => line),
    parts.map(([, plate]) => plate),
    [...spot].map(([name, [x, y]]) => [
      svg("rect", { x: x - 48, y: y - 20, width: 96, height: 40, rx: 20, class: "node" }),
      text(x, y + 5, name.slice(0, 10), "middle", "market-name"),
    ]),
    circulating && [
      text(
        width / 2,
        height / 2 - 2,
        `${ring.circulation_mw < 0 ? "↺" : "↻"} ${number(Math.abs(ring.circulation_mw))} MW`,
        "middle",
        "circulation",
      ),
      text(
        width / 2,
        height / 2 + 18,
        `${ring.ring} circulation, ${ring.circulation_mw < 0 ? "anticlockwise" : "clockwise"}`,
        "middle",
      ),
    ],
  );
}

export async function drawSeams(picture, tables) {
  const none = { interfaces: [], rings: [], pars: [] };
  const { interfaces, rings, pars } = session.status.interval ? await get("/loop-flow", { causes: 0 }) : none;
  const seams = interfaces.map(downstream).sort((a, b) => Math.abs(b.loop) - Math.abs(a.loop));
  const seamSpecs = [
    ["Seam", (each) => `${each.from} → ${each.to}`],
    ["Scheduled MW", (each) => mw(each.scheduled), "n"],
    ["Actual MW", (each) => mw(each.actual), "n"],
    ["Loop flow MW", (each) => signed(each.loop), "n"],
  ];
  const parSpecs = [
    ["PAR", (each) => [each.par, h("div", { class: "muted" }, each.interface.replace(">", " → "))]],
    ["State", (each) => badge(PAR_STATES[each.state] ?? "warn", each.state)],
    ["Shift", (each) => `${number(each.shift_deg, 1)}°`, "n"],
    ["Taps left", (each) => number(each.taps_left), "n"],
    ["Off target MW", (each) => signed(each.deviation_mw), "n"],
  ];
  const whenNone = "Flows show once an interval has run on a model with AC ties between markets.";
  fill(
    picture,
    seams.length ? diagram(widthOf(picture), seams, rings[0], pars) : empty(whenNone),
    rings.map((ring) =>
      note(
        `${ring.ring}, as metered at ${clock(session.status.metered_at)}: ${mw(Math.abs(ring.circulation_mw))} MW circulates ${[...orderOf(ring), ring.members[0]].join(" → ")}.`,
      ),
    ),
    new Set(seams.flatMap((seam) => [seam.from, seam.to])).size > MOST_MARKETS &&
      note(`${MOST_MARKETS} markets are drawn. The table has every seam.`),
  );
  fill(tables, table(seamSpecs, seams, whenNone), pars.length > 0 && table(parSpecs, pars));
}
