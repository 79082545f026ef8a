// The picture as an anywidget, under menus for the activation, the view and the methods.

import { element, Picture } from "./picture.js";

/**
 * @typedef {object} Choices
 * @property {{label: string, value: string, options: [string, string][]}[]} menus
 * @property {{name: string, label: string, about: string, shown: boolean}[]} methods
 * @property {string[]} notes
 *
 * @typedef {object} Model
 * @property {(name: string) => import("./picture.js").State & Choices} get
 * @property {(message: object) => void} send
 * @property {(event: string, callback: () => void) => void} on
 * @property {(event: string, callback: () => void) => void} off
 */

/**
 * @param {Choices} choices
 * @param {(menu: string, value: string | string[]) => void} choose
 */
function controls({ menus, methods }, choose) {
  const selects = menus.map(({ label, value, options }) => {
    const entries = options.map(([key, text]) => element("option", { value: key }, text));
    const select = element("select", { "aria-label": label }, ...entries);
    select.value = value;
    select.addEventListener("change", () => choose(label, select.value));
    return element("label", {}, label, select);
  });
  const boxes = methods.map(({ name, label, shown }) => {
    const box = element("input", { type: "checkbox", value: name, "aria-label": label });
    box.checked = shown;
    box.addEventListener("change", () => {
      const names = boxes.filter(({ checked }) => checked).map(({ value }) => value);
      choose("Methods", names);
    });
    return box;
  });
  const labelled = methods.map(({ label, about }, i) => {
    return element("label", { title: about }, boxes[i], label);
  });
  return [...selects, ...labelled];
}

/** @param {{model: Model, el: HTMLElement}} view */
function render({ model, el }) {
  const [bar, notes] = [element("div", { class: "reach-menus" }), element("p")];
  const root = element("div", { class: "reach-notebook" }, bar);
  root.addEventListener("focusin", ({ target }) => {
    // Or JupyterLab would take the keys that move a slider for its own shortcuts.
    if (target instanceof Element) target.setAttribute("data-lm-suppress-shortcuts", "true");
  });
  const picture = new Picture(root, (request) => model.send(request));
  root.append(notes);
  el.append(root);
  let drawn = "";

  /** @type {Parameters<typeof controls>[1]} */
  const choose = (menu, value) => {
    drawn = "";
    picture.root.toggleAttribute("data-stale", true);
    model.send({ choice: [menu, value] });
  };
  const update = () => {
    const state = model.get("_picture");
    const wanted = JSON.stringify([state.menus, state.methods]);
    // Only when they have changed, or a menu that is open would close.
    if (wanted !== drawn) {
      const focused = bar.querySelector(":focus")?.ariaLabel;
      bar.replaceChildren(...controls(state, choose));
      for (const control of bar.querySelectorAll("select, input")) {
        if (control instanceof HTMLElement && control.ariaLabel === focused) control.focus();
      }
    }
    drawn = wanted;
    notes.textContent = state.notes.join(" ");
    picture.update(state);
  };
  model.on("change:_picture", update);
  update();
  return () => {
    model.off("change:_picture", update);
    picture.remove();
  };
}

export default { render };
