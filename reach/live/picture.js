// A picture that follows its sliders. The host gives it a state, and passes its requests on.
//
// For each slider the package can send a reel ahead: a frame for every stop. During a drag, the
// frame of the stop under the hand is drawn. Where there is none, the picture is marked as stale.

import { drawFrame, drawNetwork } from "./drawing.js";
import { Player } from "./motion.js";

/**
 * @typedef {import("./drawing.js").Frame} Frame
 * @typedef {import("./drawing.js").Area} Area
 * @typedef {import("./drawing.js").Range} Range
 *
 * @typedef {object} Slider
 * @property {string} name
 * @property {string} label
 * @property {string} text Its value.
 * @property {number} stop The stop that is nearest to its value.
 * @property {string[]} stops
 * @property {string | null} reel Names the frames that would now fit it, if they can be sent ahead.
 *
 * @typedef {object} State
 * @property {string} scene It changes when the axes should start afresh.
 * @property {Frame | null} frame
 * @property {import("./drawing.js").Diagram} diagram
 * @property {Slider[]} sliders
 * @property {Record<string, Frame[]>} reels Those that were last asked for.
 * @property {number} turn That of the last request which this state answers.
 * @property {Record<string, string>} problems Why a value was refused, by the slider's name.
 * @property {number} take It changes when a motion should start again.
 *
 * @typedef {object} Request
 * @property {number} turn
 * @property {Record<string, string>} values All that have not been answered yet.
 * @property {string[]} reels
 * @property {number[] | null} click
 */

const GLIDE = 110; // milliseconds in which the axes go most of the way
const PAUSE = 150; // milliseconds after the last key, before its value is sent
const DWELL = 80; // milliseconds over a slider, before its reel is fetched
const KEPT_REELS = 9;

/**
 * All text goes in through here or through `textContent`, so none is ever read as markup.
 * @template {keyof HTMLElementTagNameMap} Tag
 * @param {Tag} tag
 * @param {Record<string, string>} attributes
 * @param {(Node | string)[]} children
 */
export function element(tag, attributes = {}, ...children) {
  const made = document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) made.setAttribute(name, value);
  made.append(...children);
  return made;
}

/**
 * The range that an axis glides towards. Its margin grows more slowly than what it holds, so a
 * box that grows takes up ever more of the picture, and yet never leaves it.
 * @param {Range} range
 * @param {number} usual The size that fills three quarters of the axis.
 * @returns {Range}
 */
function framed([low, high], usual) {
  const size = Math.max(high - low, usual / 1000);
  const margin = 0.035 * size + 0.13 * usual ** 0.8 * size ** 0.2;
  return [low - margin, high + margin];
}

/** Axes that glide, and always hold the frame. */
class Axes {
  /** @type {Area | null} */
  area = null;
  usual = [0, 0];

  /**
   * Gives whether they have further to go.
   * @param {Frame} frame
   * @param {number} share Of the way that is left.
   * @param {boolean} resting Whether the hand has let go.
   */
  advance(frame, share, resting) {
    let moving = false;
    const ranges = frame.axes.map(({ range, fixed }, i) => {
      const size = range[1] - range[0];
      const offScale = size > 4 * this.usual[i] || size < this.usual[i] / 4;
      if (!this.area || (resting && offScale && size)) this.usual[i] = size || 1;
      const goal = fixed ? range : framed(range, this.usual[i]);
      if (!this.area || fixed) return goal;
      const [low, high] = this.area[i].map((end, side) => end + (goal[side] - end) * share);
      const left = Math.abs(goal[0] - low) + Math.abs(goal[1] - high);
      if (left < 0.002 * (goal[1] - goal[0])) return goal;
      moving = true;
      return [Math.min(low, range[0] - 0.02 * size), Math.max(high, range[1] + 0.02 * size)];
    });
    this.area = /** @type {Area} */ (ranges);
    return moving;
  }
}

export class Picture {
  /** @type {State | null} */
  state = null;
  /** @type {Map<string, Frame[]>} */
  reels = new Map();
  /** Values that the state does not have yet, each with the turn in which it was sent. */
  moved = /** @type {Map<string, {text: string, turn: number}>} */ (new Map());
  rows = /** @type {Map<string, ReturnType<Picture["row"]>>} */ (new Map());
  /** The slider that the hand is near, whose reel is wanted. A reel costs as much as ten moves. */
  near = "";
  axes = new Axes();
  turn = 0;
  /** @type {Frame | null} */
  frame = null;
  place = { left: 0, top: 0, width: 1, height: 1 };
  timers = { send: 0, fetch: 0, paint: 0 };
  painted = 0;

  /**
   * @param {Element | ShadowRoot} parent
   * @param {(request: Request) => void} send
   */
  constructor(parent, send) {
    this.send = send;
    this.answer = element("p", { class: "answer", role: "status" });
    this.legend = element("div", { class: "legend" });
    this.canvas = element("canvas", { class: "plot", role: "img" });
    this.network = element("canvas", { class: "network", role: "img" });
    this.sliders = element("div", { class: "sliders" });
    this.problem = element("p", { class: "problem", role: "alert" });
    const stale = element("span", { class: "stale" }, "Not up to date");
    const cursor = element("div", { class: "cursor" });
    const pause = element("button", { class: "pause", type: "button" });
    this.player = new Player(this.network, cursor, pause);
    const stage = element("div", { class: "stage" }, this.canvas, cursor, stale);
    const controls = element("div", { class: "controls" }, this.sliders, this.problem);
    const parts = [this.answer, this.legend, stage, controls, this.network, pause];
    this.root = element("div", { class: "reach-live" }, element("div", {}, ...parts));
    parent.append(this.root);
    this.resizing = new ResizeObserver(() => this.repaint());
    this.resizing.observe(this.canvas);
    this.root.addEventListener("transitionend", () => this.repaint()); // the theme has changed
    this.canvas.addEventListener("click", (event) => this.click(event));
    this.canvas.addEventListener("pointermove", ({ offsetX }) => this.player.point(offsetX));
    this.canvas.addEventListener("pointerleave", () => this.player.point(null));
    this.root.addEventListener("pointerenter", () => this.approach([...this.rows.keys()][0]));
    this.root.addEventListener("pointerleave", () => this.approach(""));
  }

  remove() {
    this.resizing.disconnect();
    clearTimeout(this.timers.send);
    clearTimeout(this.timers.fetch);
    cancelAnimationFrame(this.timers.paint);
    this.player.stop();
    this.root.remove();
  }

  /** @param {State} state */
  update(state) {
    if (state.scene !== this.state?.scene) {
      [this.axes, this.frame] = [new Axes(), null];
      for (const words of [this.answer, this.legend]) words.replaceChildren();
    }
    if (this.state && state.take !== this.state.take) this.player.rewind();
    this.state = state;
    for (const [name, frames] of Object.entries(state.reels)) this.reels.set(name, frames);
    for (const name of [...this.reels.keys()].slice(0, -KEPT_REELS)) this.reels.delete(name);
    for (const [name, { turn }] of this.moved) if (turn <= state.turn) this.moved.delete(name);
    if (state.sliders.map(({ name }) => name).join() !== [...this.rows.keys()].join()) {
      this.rows = new Map(state.sliders.map((slider) => [slider.name, this.row(slider)]));
      this.sliders.replaceChildren(...[...this.rows.values()].map(({ row }) => row));
    }
    for (const slider of state.sliders) this.showValue(slider);
    this.problem.textContent = Object.values(state.problems).join(" ");
    this.network.setAttribute("aria-label", state.frame?.motion?.about ?? state.diagram.about);
    this.root.toggleAttribute("data-motion", Boolean(state.frame?.motion));
    this.choose();
    this.approach(this.near);
  }

  /** @param {Slider} slider */
  row({ name, label }) {
    const range = element("input", { type: "range", "aria-label": label });
    const field = element("input", { type: "text", "aria-label": `${label}, typed`, size: "7" });
    const row = element("div", { class: "slider" }, element("span", {}, label), field, range);
    const own = () => this.state?.sliders.find((slider) => slider.name === name);
    row.addEventListener("pointerenter", () => this.approach(name));
    range.addEventListener("focus", () => this.approach(name));
    range.addEventListener("blur", () => this.near === name && this.approach(""));
    range.addEventListener("input", () => {
      field.value = own()?.stops[range.valueAsNumber] ?? "";
      range.setAttribute("aria-valuetext", field.value);
      this.near = name;
      this.move(name, field.value);
      this.fetch();
    });
    range.addEventListener("change", () => {
      this.timers.send = window.setTimeout(() => this.request(), PAUSE);
    });
    // A drag that ends where it began is no change, and yet its value waits to be sent.
    for (const end of ["pointerup", "pointercancel"]) {
      range.addEventListener(end, () => this.moved.has(name) && this.request());
    }
    field.addEventListener("input", () => field.setAttribute("data-typing", ""));
    field.addEventListener("blur", () => field.removeAttribute("data-typing"));
    const typed = () => {
      if (!field.hasAttribute("data-typing")) return;
      field.removeAttribute("data-typing");
      this.move(name, field.value);
      this.request();
    };
    field.addEventListener("change", typed);
    // In JupyterLab, Enter causes no change event.
    field.addEventListener("keyup", ({ key }) => key === "Enter" && typed());
    return { row, range, field };
  }

  /**
   * What the hand has set is never overwritten, and text that was refused stays.
   * @param {Slider} slider
   */
  showValue({ name, text, stop, stops }) {
    const own = this.rows.get(name);
    if (!own || this.moved.has(name)) return;
    const refused = name in (this.state?.problems ?? {});
    own.range.max = String(stops.length - 1);
    own.range.valueAsNumber = stop;
    own.range.setAttribute("aria-valuetext", text);
    own.field.setAttribute("aria-invalid", String(refused));
    if (!refused && !own.field.hasAttribute("data-typing")) own.field.value = text;
  }

  /**
   * @param {string} name
   * @param {string} text
   */
  move(name, text) {
    clearTimeout(this.timers.send);
    this.moved.set(name, { text, turn: Infinity });
    this.choose();
  }

  /** Whether a value is on show that has not been sent: a drag, or keys, are under way. */
  get busy() {
    return [...this.moved.values()].some(({ turn }) => turn === Infinity);
  }

  /**
   * Sends every value that is waiting.
   * @param {Partial<Request>} more
   */
  request(more = {}) {
    const fetching = Boolean(more.reels);
    const waiting = [...this.moved].filter(([, { turn }]) => turn < Infinity || !fetching);
    if (!fetching && !more.click && !this.busy) return;
    // By the clock, so that a picture which is mounted anew does not repeat a turn.
    this.turn = Math.max(this.turn + 1, Date.now());
    for (const [, value] of waiting) value.turn = Math.min(value.turn, this.turn);
    const values = Object.fromEntries(waiting.map(([name, { text }]) => [name, text]));
    this.send({ turn: this.turn, values, reels: [], click: null, ...more });
    this.choose();
  }

  /** @param {string} name */
  approach(name) {
    this.near = name;
    clearTimeout(this.timers.fetch);
    this.timers.fetch = window.setTimeout(() => this.fetch(), DWELL);
  }

  /** Asks for the reel that is wanted, unless an answer is awaited. */
  fetch() {
    if (!this.state || this.turn > this.state.turn) return;
    const { sliders } = this.state;
    const unannounced = matchMedia("(any-pointer: coarse)").matches ? sliders[0] : null; // a finger
    const wanted = sliders.find(({ name }) => name === this.near) ?? unannounced;
    if (wanted?.reel && !this.reels.has(wanted.reel)) this.request({ reels: [wanted.name] });
  }

  /** The frame for the very values on show, if there is one. */
  fitting() {
    const changed = (this.state?.sliders ?? []).filter(({ name, text }) => {
      return (this.moved.get(name)?.text ?? text) !== text;
    });
    if (changed.length !== 1) return changed.length ? null : this.state?.frame;
    const [{ name, stops, reel }] = changed;
    return this.reels.get(reel ?? "")?.[stops.indexOf(this.moved.get(name)?.text ?? "")];
  }

  choose() {
    const frame = this.fitting();
    this.root.toggleAttribute("data-stale", !frame);
    this.answer.setAttribute("aria-busy", String(this.busy || !frame));
    if (frame && frame !== this.frame) {
      this.frame = frame;
      const lead = frame.lead ? [element("b", {}, `${frame.lead}: `)] : [];
      this.answer.replaceChildren(...lead, frame.answer);
      const titles = frame.axes.map(({ title }) => title).filter(Boolean);
      this.canvas.setAttribute("aria-label", `A picture of ${titles.reverse().join(" against ")}`);
      this.canvas.style.cursor = frame.clickable ? "pointer" : "";
      this.legend.replaceChildren(
        ...frame.legend.map(({ text, look, colour }) => {
          const key = element("i", { class: look });
          key.style.color = colour ?? "";
          return element("span", {}, key, text);
        }),
      );
    }
    this.repaint();
  }

  repaint() {
    this.timers.paint ||= requestAnimationFrame((now) => this.paint(now));
  }

  /** @param {number} now */
  paint(now) {
    this.timers.paint = 0;
    if (!this.frame?.motion) this.player.stop();
    if (!this.frame) this.canvas.width = this.network.width = 0; // wipes another scene's picture
    if (!this.frame || !this.state || !this.canvas.clientWidth) return;
    const share = 1 - Math.exp(-Math.min(now - this.painted, 40) / GLIDE);
    const moving = this.axes.advance(this.frame, share, !this.busy);
    const style = getComputedStyle(this.root);
    const theme = {
      ink: style.color,
      paper: style.backgroundColor,
      accent: style.accentColor,
      font: style.fontFamily,
    };
    this.place = drawFrame(this.canvas, this.frame, /** @type {Area} */ (this.axes.area), theme);
    if (this.frame.motion) this.player.show(this.frame.motion, this.place, theme);
    else drawNetwork(this.network, this.state.diagram, this.frame, theme);
    this.painted = now;
    const detail = { frame: this.frame, area: this.axes.area, place: this.place };
    this.root.dispatchEvent(new CustomEvent("painted", { bubbles: true, composed: true, detail }));
    if (moving) this.repaint();
  }

  /** @param {MouseEvent} event */
  click({ offsetX, offsetY }) {
    const { frame, place, axes } = this;
    const shares = [(offsetX - place.left) / place.width, 1 - (offsetY - place.top) / place.height];
    if (!frame?.clickable || !axes.area || shares.some((x) => x < 0 || x > 1)) return;
    const click = axes.area.map(([low, high], i) => {
      return frame.axes[i].origin + low + shares[i] * (high - low);
    });
    this.request({ click });
  }
}
