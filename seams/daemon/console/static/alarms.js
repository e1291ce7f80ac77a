// Active alarms, in the daemon's order, which puts those on an IROL first.

import { is, path, post, session } from "./api.js";
import { badge, button, empty, h, note, toast } from "./dom.js";
import { number, prose, time } from "./format.js";

const MOST_SHOWN = 100;

async function act(url, said) {
  try {
    toast(said(await post(url)));
  } catch (error) {
    toast(error.message);
  }
  await session.refresh();
}

const acknowledge = (alarm) =>
  act(path`/alarms/${alarm.id}/acknowledgement`, () => "The alarm is acknowledged.");
const accept = (alarm) => act(path`/alarms/${alarm.id}/acceptance`, (done) => `Accepted: ${done.proposal}`);

function alarmItem(alarm) {
  const mayAcknowledge = is("coordinator", "market-operator", "administrator");
  return h(
    "li",
    null,
    h("time", null, time(alarm.raised_at)),
    h(
      "span",
      null,
      alarm.is_irol && badge("bad", `IROL, ${number(Math.floor(alarm.seconds / 60))} min`),
      ` ${prose(alarm.text)} `,
      alarm.acknowledged_by
        ? badge("idle", "Acknowledged")
        : mayAcknowledge && button("Acknowledge", () => acknowledge(alarm)),
      alarm.proposal && note(`Proposed: ${alarm.proposal} `, mayAcknowledge && button("Accept", () => accept(alarm))),
    ),
  );
}

export function alarmList(alarms) {
  if (!alarms.length) return empty("No alarm is active.");
  return [
    h("ul", { class: "list scroll" }, alarms.slice(0, MOST_SHOWN).map(alarmItem)),
    alarms.length > MOST_SHOWN && note(`${number(MOST_SHOWN)} of ${number(alarms.length)}`),
  ];
}
