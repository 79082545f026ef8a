// Pendulums in motion, in the place of the network. Their angles come from the package.

import { cleared, numbers } from "./drawing.js";

/**
 * @typedef {{angles: string, colour: string}} Angles Packed: a row for each, with one at each time.
 *
 * @typedef {object} Motion See runs.py.
 * @property {string} times
 * @property {Angles} runs
 * @property {Angles} tube Its lower and its upper end.
 * @property {Angles | null} failing
 * @property {{angle: number, first: number, last: number, colour: string}[]} limits
 * @property {number} still The time to show where nothing may move.
 * @property {boolean} timeline Whether the plot beside it runs along the time.
 * @property {string} about
 */

const RUN = 3500; // milliseconds that a run takes on screen
const REST = 900; // milliseconds at its end

/**
 * @param {HTMLCanvasElement} canvas
 * @param {Motion} motion
 * @param {number} share Of the run.
 * @param {import("./drawing.js").Theme} theme
 */
function drawPendulums(canvas, motion, share, theme) {
  const { pen, width, height } = cleared(canvas, theme);
  const times = numbers(motion.times);
  const end = times[times.length - 1];
  const time = share * end;
  const after = times.findIndex((at, i) => i > 0 && at >= time);
  const part = (time - times[after - 1]) / (times[after] - times[after - 1]);
  const now = (/** @type {Angles} */ { angles }) => {
    const all = numbers(angles);
    return Array.from({ length: all.length / times.length }, (_, row) => {
      const i = row * times.length + after;
      return (1 - part) * all[i - 1] + part * all[i];
    });
  };
  const length = Math.max(1, Math.min(width / 2 - 14, height / 2 - 12));
  pen.fillStyle = theme.ink;
  const places = Math.max(0, Math.min(20, 2 - Math.floor(Math.log10(end))));
  pen.fillText(`time ${time.toFixed(places)}`, 0, 12);
  pen.translate(width / 2, height / 2);
  /** @type {(angle: number, colour: string, thickness: number, bob: number, size?: number) => void} */
  const rod = (angle, colour, thickness, bob, size = length) => {
    const [x, y] = [size * Math.sin(angle), -size * Math.cos(angle)];
    pen.strokeStyle = pen.fillStyle = colour;
    pen.lineWidth = thickness;
    pen.beginPath();
    pen.moveTo(0, 0);
    pen.lineTo(x, y);
    pen.stroke();
    pen.beginPath();
    pen.arc(x, y, bob, 0, 2 * Math.PI);
    pen.fill();
  };

  pen.globalAlpha = 0.12;
  pen.strokeStyle = theme.ink;
  pen.lineWidth = 1;
  pen.beginPath();
  pen.arc(0, 0, length, 0, 2 * Math.PI);
  pen.stroke();
  const [low, high] = now(motion.tube);
  if (high - low < 2 * Math.PI) {
    pen.globalAlpha = 0.25;
    pen.fillStyle = motion.tube.colour;
    pen.beginPath();
    pen.moveTo(0, 0);
    pen.arc(0, 0, length + 11, low - Math.PI / 2, high - Math.PI / 2);
    pen.fill();
  }
  for (const { angle, first, last, colour } of motion.limits) {
    pen.globalAlpha = first <= time && time <= last * 1.000001 ? 1 : 0.15;
    rod(angle, colour, 2, 0, length + 11);
  }
  pen.globalAlpha = motion.failing ? 0.5 : 1;
  for (const angle of now(motion.runs)) rod(angle, motion.runs.colour, 1.2, 5.5);
  pen.globalAlpha = 1;
  if (motion.failing) rod(now(motion.failing)[0], motion.failing.colour, 4, 9);
  rod(0, theme.ink, 1, 5, 0);
}

/** Plays a motion over and over, and moves a cursor along the plot. */
export class Player {
  /** @type {Parameters<Player["show"]> | null} */
  shown = null;
  playing = !matchMedia("(prefers-reduced-motion: reduce)").matches;
  /** The share of the run at which it was paused, and the one under the pointer. */
  paused = /** @type {number | null} */ (null);
  pointed = /** @type {number | null} */ (null);
  began = performance.now();
  timer = 0;

  /**
   * @param {HTMLCanvasElement} canvas
   * @param {HTMLElement} cursor
   * @param {HTMLElement} button
   */
  constructor(canvas, cursor, button) {
    this.canvas = canvas;
    this.cursor = cursor;
    this.button = button;
    button.addEventListener("click", () => {
      const share = this.share();
      this.playing = !this.playing;
      this.paused = this.playing ? null : share;
      this.began = performance.now() - (share % 1) * RUN;
      this.draw();
    });
    this.stop();
  }

  /**
   * @param {Motion} motion
   * @param {import("./drawing.js").Rectangle} place That of the plot.
   * @param {import("./drawing.js").Theme} theme
   */
  show(motion, place, theme) {
    this.shown = [motion, place, theme];
    this.draw();
  }

  stop() {
    cancelAnimationFrame(this.timer);
    this.shown = null;
    this.cursor.hidden = this.button.hidden = true;
  }

  rewind() {
    this.playing ||= !matchMedia("(prefers-reduced-motion: reduce)").matches;
    [this.began, this.paused] = [performance.now(), null];
  }

  /** @param {number | null} x Where the pointer is on the plot, if it is. */
  point(x) {
    if (!this.shown?.[0].timeline) return;
    const { left, width } = this.shown[1];
    this.pointed = x === null ? null : Math.max(0, Math.min(1, (x - left) / width));
    this.draw();
  }

  share() {
    if (this.playing) return Math.min(1, ((performance.now() - this.began) % (RUN + REST)) / RUN);
    if (this.paused !== null || !this.shown) return this.paused ?? 0;
    const [{ still, times }] = this.shown;
    return Math.min(1, still / (numbers(times).at(-1) ?? 1));
  }

  draw() {
    cancelAnimationFrame(this.timer);
    if (!this.shown) return;
    const [motion, { left, top, width, height }, theme] = this.shown;
    const share = this.pointed ?? this.share();
    drawPendulums(this.canvas, motion, share, theme);
    [this.cursor.hidden, this.button.hidden] = [!motion.timeline, false];
    this.cursor.style.translate = `${left + share * width}px ${top}px`;
    this.cursor.style.height = `${height}px`;
    const label = this.playing ? "Pause" : "Play";
    if (this.button.textContent !== label) this.button.textContent = label;
    if (this.playing) this.timer = requestAnimationFrame(() => this.draw());
  }
}
