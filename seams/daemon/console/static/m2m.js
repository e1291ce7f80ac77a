// Entitlements, both markets' prices, and the steps of coordination.

import { get, is, path, post } from "./api.js";
import { badge, button, h, note, row, table } from "./dom.js";
import { money, mw, prose, time } from "./format.js";
import { ask, field } from "./forms.js";

const STATES = {
  requested: "warn",
  accepted: "active",
  coordinating: "active",
  refused: "idle",
  closed: "idle",
};
const STEPS = { requested: "Request", accepted: "Accept", refused: "Refuse", closed: "Close" };
const NEXT = {
  requested: ["accepted", "refused", "closed"],
  accepted: ["closed"],
  coordinating: ["closed"],
  refused: ["requested"],
  closed: ["requested"],
};

export const stageBadge = (stage) => badge(STATES[stage], stage);
export const openLives = async () =>
  (await get("/m2m")).lives.filter((each) => STATES[each.stage] !== "idle");

function stepButton(flowgate, market, stage) {
  const title = `${STEPS[stage]} M2M with ${market}`;
  async function step({ reason }) {
    await post(path`/m2m/${flowgate}/${market}`, { stage, reason });
    return `M2M with ${market} on ${flowgate} is ${stage}.`;
  }
  return button(
    STEPS[stage],
    () => ask(title, [field("Reason", "reason", { maxlength: 300 })], STEPS[stage], step),
    { "aria-label": title },
  );
}

export function coordinationTable(flowgate, entitlements, point, lives) {
  const rows = entitlements.map((each) => ({
    ...each,
    flow: point.causes.find((cause) => cause.kind === "market" && cause.name === each.market),
    result: point.coordination.find((result) => result.market === each.market),
    life: lives.find((life) => life.flowgate === flowgate && life.market === each.market),
  }));
  const steps = (each) =>
    row(NEXT[each.life?.stage ?? "closed"].map((stage) => stepButton(flowgate, each.market, stage)));
  const specs = [
    ["Market", (each) => each.market],
    ["Entitled MW", (each) => mw(each.entitlement_mw + each.approved_mw), "n"],
    ["Market flow MW", (each) => mw(each.flow && each.flow.forward_mw - each.flow.reverse_mw), "n"],
    ["Relief MW", (each) => mw(each.result?.relief_mw), "n"],
    ["Its price", (each) => money(each.result?.market_price), "n"],
    ["Monitor's price", () => money(point.shadow_price), "n"],
    ["Stage", ({ life }) => (life ? stageBadge(life.stage) : badge("idle", "none"))],
    !is("analyst") && ["Action", steps],
  ];
  const said = ({ market, life }) =>
    life && note(h("strong", null, market), `, ${life.stage} at ${time(life.since)}: ${prose(life.reason)}`);
  return [
    table(
      specs,
      rows,
      "No market has an entitlement here, so none coordinates. An administrator uploads entitlements.",
    ),
    rows.map(said),
  ];
}
