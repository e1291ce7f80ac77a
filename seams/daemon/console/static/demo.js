// The demo's bar: play, pause and scrub its day, and switch roles.

import { is, request, session } from "./api.js";
import { button, fill, h, problem, toast } from "./dom.js";
import { clock } from "./format.js";

const ROLES = { coordinator: "Coordinator", participant: "Trader", analyst: "Analyst" };
const STEP_MS = 1000;

export async function demoControls(bar) {
  let position = await request("GET", "/demo/position");
  let playing = false,
    timer,
    queue = Promise.resolve();
  const last = position.times.length - 1;
  const errors = h("div");
  const shown = h("output");
  const label = () =>
    fill(shown, Number(slider.value) === last ? "End of day" : clock(position.times[slider.value]));
  const slider = h("input", {
    type: "range",
    min: 0,
    max: last,
    "aria-label": "Time of day",
    oninput: () => (pause(), label()),
    onchange: () => seek(Number(slider.value)),
  });
  const play = button("", () => (playing ? pause() : start()), { class: "primary play" });
  const roles = Object.entries(ROLES).map(([role, name]) =>
    button(name, () => inTurn(() => become(role)), { "data-role": role }),
  );

  function draw() {
    play.textContent = playing ? "Pause" : "Play";
    for (const each of roles) each.ariaPressed = String(is(each.dataset.role));
  }

  // The page reads nothing while the day or the role changes under it.
  function inTurn(change) {
    queue = queue.then(async () => {
      session.held = true;
      bar.ariaBusy = "true";
      await session.settled();
      await change().then(
        () => fill(errors),
        (error) => (pause(), fill(errors, problem(error))),
      );
      session.held = false;
      await session.refresh();
      bar.ariaBusy = "false";
      draw();
    });
    return queue;
  }

  async function become(role) {
    await request("POST", "/demo/role", { body: { role } });
    if (role === "analyst" && position.index < last) toast("Go to the end of the day to settle all of it.");
  }

  const move = async (index) => (position = await request("POST", "/demo/position", { body: { index } }));

  function place(index) {
    slider.value = index;
    slider.ariaValueText = clock(position.times[index]);
    label();
  }

  function seek(index) {
    pause();
    place(index);
    // Of several quick moves of the slider, only the last is worth making.
    return inTurn(async () => Number(slider.value) === index && move(index).then(session.rewound));
  }

  function pause() {
    playing = false;
    clearTimeout(timer);
    draw();
  }

  async function start() {
    if (position.index === last) await seek(0);
    playing = true;
    draw();
    step();
  }

  async function step() {
    await inTurn(async () => playing && move(null).then(() => place(position.index)));
    if (position.index === last) pause();
    clearTimeout(timer);
    if (playing) timer = setTimeout(step, STEP_MS);
  }

  // The printed link is the administrator's. It leads to the coordinator's desk, as the trouble starts.
  if (is("administrator")) {
    await become((session.status.role = "coordinator"));
    if (!position.moved && position.overload_index !== null) await move(position.overload_index);
  }
  const overload = position.overload_index;
  fill(
    bar,
    h("span", { class: "muted" }, "Synthetic Lake Erie day"),
    play,
    slider,
    shown,
    overload !== null && button("To the overload", () => seek(overload)),
    button("To the end of the day", () => seek(last)),
    h("div", { class: "switch", role: "group", "aria-label": "Role" }, roles),
    errors,
  );
  bar.hidden = false;
  place(position.index);
  draw();
}
