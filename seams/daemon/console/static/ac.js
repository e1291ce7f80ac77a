// The AC check of an outage or a TLR. It takes a few seconds on a large grid, so it is asked for.

import { button, callout, fill, note, problem, region, table } from "./dom.js";
import { mw, number, sentence } from "./format.js";

const FLOWGATES = [
  ["Flowgate", (row) => row.flowgate],
  ["Now MW", (row) => mw(row.flow_mw), "n"],
  ["After MW", (row) => mw(row.flow_after_mw), "n"],
  ["After Mvar", (row) => mw(row.flow_after_mvar), "n"],
  ["Limit MW", (row) => mw(row.limit_mw), "n"],
];
const OVERLOADS = [
  ["Overloaded branch", (row) => row.monitored],
  ["MW", (row) => mw(row.flow_mw), "n"],
  ["Mvar", (row) => mw(row.flow_mvar), "n"],
  ["Loading %", (row) => number(row.loading_percent, 1), "n"],
];
const VOLTAGES = [
  ["Bus out of range", (row) => `${row.bus} ${row.name}`],
  ["Voltage pu", (row) => number(row.voltage_pu, 3), "n"],
  ["Limit pu", (row) => number(row.limit_pu, 3), "n"],
];

function findings(check) {
  if (check.failure) return callout("bad", sentence(check.failure));
  const isClear = !check.overloads.length && !check.voltages.length;
  return [
    isClear
      ? callout("good", "In AC, this overloads no branch and puts no voltage out of range.")
      : callout("bad", "In AC, this breaks a limit, or makes a violation worse."),
    check.overloads.length > 0 && table(OVERLOADS, check.overloads),
    check.voltages.length > 0 && table(VOLTAGES, check.voltages),
    check.flowgates.length > 0 && table(FLOWGATES, check.flowgates),
    note(`From the AC ${check.basis.replace("-", " ")}, before any redispatch.`),
  ];
}

// `ask` repeats a request with the AC check, and gives its reply.
export function acCheck(ask) {
  const place = region();
  const offer = button("Check in AC", async () => {
    fill(place, note("Solving in AC…"));
    try {
      fill(place, findings((await ask()).ac));
    } catch (error) {
      fill(place, problem(error), offer);
    }
  });
  place.append(offer);
  return place;
}
