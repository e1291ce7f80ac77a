// The shell: who is signed in, which page is shown, and whether it is live.

import { request, session } from "./api.js";
import { demoControls } from "./demo.js";
import { badge, empty, fill, h, heading, link, problem } from "./dom.js";
import { age, clock, day, time } from "./format.js";
import { PAGES } from "./pages.js";

const PULSE_MS = 3000;
const ROLE_NAMES = { participant: "trader", "market-operator": "operator" };
const byId = (id) => document.getElementById(id);

let page, drawnFor, drawnAt, behind; // what is on the screen, and whether it needs drawing again
let stream, heardAt, lost, signedOut; // the connection
let running, again, streamTimer, resizeTimer;

function unquoted(part) {
  try {
    return decodeURIComponent(part);
  } catch {
    return part;
  }
}

function showPage() {
  const [, name, ...rest] = location.hash.split("/").map(unquoted);
  const own = PAGES.filter((each) => each.roles.includes(session.status.role));
  const home = own.find((each) => each.home?.includes(session.status.role)) ?? own[0];
  const found = name ? own.find((each) => each.name === name) : home;
  const section = found?.under ?? found?.name;
  const entry = (each) =>
    link(each.title, `#/${each.name}`, { "aria-current": each.name === section && "page" });
  fill(
    byId("pages"),
    [home, ...own.filter((each) => each !== home && !each.under)].filter(Boolean).map(entry),
  );
  document.title = `${found?.title ?? "No such page"} · Seams`;
  document.querySelector("dialog")?.close();
  const missing = {
    nodes: [
      heading("No such page"),
      empty("Your role has no page at this address. Choose one from the bar above."),
    ],
  };
  page = { ...(found ? found.open(...rest) : missing), errors: h("div"), section };
  byId("page").replaceChildren(page.errors, ...page.nodes.filter(Boolean));
  behind = true;
}

function trouble() {
  const status = session.status;
  if (signedOut) return ["Signed out.", "Your token is no longer valid. ", link("Sign in again", "/")];
  if (lost)
    return [
      "Connection lost.",
      `${heardAt ? `What you see is from ${clock(heardAt)} and is not live. ` : ""}Trying again every few seconds.`,
    ];
  if (status.overdue)
    return [
      "Stale data.",
      `No interval has run since ${time(status.interval_end)}. Do not rely on these flows; ask the daemon's operator to check its cycle.`,
    ];
  return null;
}

function doubt() {
  const { telemetry, leads, interval } = session.status;
  if (!leads) return ["Standby.", "This daemon only reads. Open the leader's console to act."];
  if (interval && telemetry !== "good")
    return [
      `Telemetry is ${telemetry}.`,
      "Old readings or the model's values stand in for some points. Check the feed before you rely on these flows.",
    ];
  return null;
}

function showStatus() {
  const status = session.status;
  const grave = trouble();
  const [title, ...advice] = grave ?? doubt() ?? [];
  document.body.classList.toggle("not-live", Boolean(grave));
  fill(
    byId("banner"),
    title &&
      h("p", { class: grave ? "bad" : "warn" }, h("strong", null, `${grave ? "▲" : "◆"} ${title} `), advice),
  );
  if (!status) return;
  const metered = status.interval ? `metered ${age(status.metered_at)} ago` : "no interval yet";
  const state = lost
    ? ["bad", "Not live"]
    : status.overdue
      ? ["bad", `Stale, ${metered}`]
      : [status.telemetry === "good" ? "good" : "warn", `Live, ${metered}`];
  fill(byId("age"), badge(...state));
  fill(byId("clock"), `${day(status.now)} ${clock(status.now)}`);
  fill(byId("who"), `${status.organisation} · ${ROLE_NAMES[status.role] ?? status.role}`);
}

function listen() {
  // A browser has six connections for a host, so a hidden tab gives its stream up.
  if (document.hidden) return stream?.close();
  if (stream && stream.readyState !== EventSource.CLOSED) return;
  stream = new EventSource("/v1/events/stream");
  // One redraw serves a burst of events. Opening counts as one, for those missed before it.
  stream.onmessage = stream.onopen = () => {
    streamTimer ??= setTimeout(() => ((streamTimer = null), session.refresh()), 400);
  };
  stream.onerror = () => stream.close();
}

async function hear() {
  try {
    session.status = await request("GET", "/v1/status", { seconds: 8 });
    [lost, signedOut, heardAt] = [false, false, session.status.now];
  } catch (error) {
    [lost, signedOut, behind] = [true, error.status === 401, true];
    stream?.close();
  }
  showStatus();
  return !lost;
}

async function update() {
  if (!(await hear())) return;
  const status = session.status;
  if (status.demo && byId("demo").hidden) return demoControls(byId("demo")).then(() => (again = true));
  const [who, when] = [`${status.role} ${status.organisation}`, `${status.interval} ${clock(status.now)}`];
  if (who !== drawnFor) {
    drawnFor = who;
    if (page) history.replaceState(null, "", "/");
    stream?.close();
    showPage();
  }
  listen();
  // Tags start and orders take effect on the minute, with no event.
  if (when === drawnAt && !behind) return;
  drawnAt = when;
  const shown = page;
  behind = false;
  try {
    await shown.refresh?.();
    fill(shown.errors);
  } catch (error) {
    behind = true;
    fill(shown.errors, problem(error));
  }
}

// Updates never overlap, so an old answer cannot be drawn over a newer one.
function pulse() {
  again = true;
  running ??= (async () => {
    try {
      while (again && !session.held) {
        again = false;
        await update();
      }
    } finally {
      await null;
      running = null;
    }
  })();
  return running;
}

session.refresh = () => ((behind = true), pulse());
session.settled = () => running;

// Runs are read once, and are gone when the demo's day is wound back.
session.rewound = async () => {
  if (page.section !== "settlement" || !(await hear())) return;
  history.replaceState(null, "", "#/settlement");
  showPage();
};

function setTheme(theme) {
  document.documentElement.dataset.theme = theme;
  const dark = theme ? theme === "dark" : matchMedia("(prefers-color-scheme: dark)").matches;
  byId("theme").textContent = dark ? "Light" : "Dark";
  byId("theme").onclick = () => {
    localStorage.setItem("theme", dark ? "light" : "dark");
    setTheme(localStorage.getItem("theme"));
  };
}

setTheme(localStorage.getItem("theme") ?? "");
byId("skip").onclick = () => byId("page").focus();
byId("sign-out").onclick = () =>
  request("POST", "/sign-out").then(
    () => location.replace("/"),
    (error) =>
      error.status === 401 ? location.replace("/") : fill(page?.errors ?? byId("page"), problem(error)),
  );
addEventListener("hashchange", () => {
  if (!page) return;
  showPage();
  scrollTo(0, 0);
  byId("page").focus({ preventScroll: true });
  pulse();
});
addEventListener(
  "resize",
  () => (clearTimeout(resizeTimer), (resizeTimer = setTimeout(session.refresh, 200))),
);
// A page that is slow to load must not hide a daemon that has stopped answering.
setInterval(() => (running && !session.held ? hear() : pulse()), PULSE_MS);
document.addEventListener("visibilitychange", pulse);
pulse();
