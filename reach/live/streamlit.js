// The picture as a Streamlit component. This function is called again with each new state.

import { Picture } from "./picture.js";

/** @type {WeakMap<ShadowRoot, Picture>} */
const pictures = new WeakMap();

/**
 * A file that is dropped anywhere on the page goes to the page's own uploader.
 * @param {DragEvent} event
 */
function dropped(event) {
  const input = document.querySelector(".st-key-drop input[type=file]");
  const { dataTransfer, target } = event;
  if (!(input instanceof HTMLInputElement) || !dataTransfer?.types.includes("Files")) return;
  if (target instanceof Element && target.closest(".st-key-drop")) return;
  event.preventDefault();
  if (event.type === "drop") {
    input.files = dataTransfer.files;
    input.dispatchEvent(new Event("change", { bubbles: true }));
  }
}

/**
 * @param {object} component
 * @param {ShadowRoot} component.parentElement
 * @param {import("./picture.js").State} component.data
 * @param {(name: string, value: unknown) => void} component.setStateValue
 */
export default function render({ parentElement, data, setStateValue }) {
  const picture = pictures.get(parentElement) ?? new Picture(parentElement, () => {});
  pictures.set(parentElement, picture);
  // While the picture itself is asking, it knows whether it is stale, and the page must not dim it.
  const mark = () => parentElement.host.toggleAttribute("data-asking", picture.turn > data.turn);
  picture.send = (request) => {
    setStateValue("request", request);
    mark();
  };
  picture.update(data);
  mark();
  document.addEventListener("dragover", dropped);
  document.addEventListener("drop", dropped);
  return () => {
    pictures.delete(parentElement);
    picture.remove();
    document.removeEventListener("dragover", dropped);
    document.removeEventListener("drop", dropped);
  };
}
