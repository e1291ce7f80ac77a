// Forms and dialogs. A refusal is shown beside the form, which keeps what was typed.

import { session } from "./api.js";
import { button, fill, h, problem, row, toast } from "./dom.js";
import { fromLocal, local } from "./format.js";

let ids = 0;

function labelled(label, control) {
  control.id = `field-${++ids}`;
  return h("div", { class: `field ${control.type}` }, h("label", { for: control.id }, label), control);
}

export const field = (label, name, more) =>
  labelled(label, h("input", { name, required: true, autocomplete: "off", ...more }));
export const numberField = (label, name, more) =>
  field(label, name, { type: "number", min: 0, step: "any", ...more });
export const fileField = (label) => field(label, "file", { type: "file" });

export function timeField(label, name, instant) {
  return field(`${label} (${session.status.timezone})`, name, {
    type: "datetime-local",
    value: local(instant),
    max: "2199-12-31T23:59",
  });
}

// An option is a value, or [value, text].
export function choice(label, name, options, chosen, more) {
  const option = ([value, text = value]) =>
    h("option", { value, selected: String(value) === String(chosen) }, text);
  return labelled(
    label,
    h(
      "select",
      { name, ...more },
      options.map((each) => option([each].flat())),
    ),
  );
}

export const control = (wrapper) => wrapper.querySelector("input, select");

function valuesOf(element) {
  const value = (each) =>
    ({
      file: () => each.files[0],
      checkbox: () => each.checked,
      number: () => (each.value === "" ? null : each.valueAsNumber),
      "datetime-local": () => fromLocal(each.value),
    })[each.type]?.() ?? (each.type === "number" ? null : each.value.trim());
  return Object.fromEntries(
    [...element.elements]
      .filter((each) => each.name && !each.disabled)
      .map((each) => [each.name, value(each)]),
  );
}

export function form(fields, label, act, ...others) {
  const errors = h("div");
  const submit = h("button", { class: "primary" }, label);
  async function onsubmit(event) {
    event.preventDefault();
    if (submit.ariaDisabled === "true") return;
    submit.ariaDisabled = "true"; // not `disabled`, which would drop the focus
    fill(errors);
    try {
      await act(valuesOf(element));
    } catch (error) {
      fill(errors, problem(error));
    }
    submit.ariaDisabled = null;
  }
  const element = h("form", { onsubmit }, h("div", { class: "fields" }, fields, row(submit, others)), errors);
  return element;
}

// `act` gives the words that say it is done.
export function ask(title, body, label, act) {
  async function confirm(values) {
    const said = await act(values);
    dialog.close();
    toast(said);
    await session.refresh();
    if (document.activeElement === document.body)
      document.getElementById("page").focus({ preventScroll: true });
  }
  const cancel = button("Cancel", () => dialog.close());
  const dialog = h(
    "dialog",
    { "aria-label": title, onclose: () => dialog.remove() },
    h("h2", null, title),
    form(body, label, confirm, cancel),
  );
  document.body.append(dialog);
  dialog.showModal();
}
