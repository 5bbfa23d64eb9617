// Zooming and moving a map, by mouse, touch or keys. The streets never leave the screen.

import { element } from "./display.js";

const PAN = { ArrowLeft: [40, 0], ArrowRight: [-40, 0], ArrowUp: [0, 40], ArrowDown: [0, -40] };
const ZOOM = { "+": 1.5, "=": 1.5, "-": 1 / 1.5 };
const TAP_PIXELS = 6;

export class View {
  // `point` gets the place under the mouse or a tap, and whether it was pressed.
  constructor(canvases, draw, point) {
    Object.assign(this, { canvases, draw });
    for (const canvas of canvases) {
      let last, moved;
      canvas.addEventListener("wheel", (event) => {
        event.preventDefault();
        this.zoom(Math.exp(-event.deltaY / 400), event.offsetX, event.offsetY);
      });
      canvas.addEventListener("pointerdown", (event) => ([last, moved] = [event, 0]));
      canvas.addEventListener("pointermove", (event) => {
        if (!(event.buttons && last)) return point(event.offsetX, event.offsetY, false);
        const step = [event.clientX - last.clientX, event.clientY - last.clientY];
        [last, moved] = [event, moved + Math.hypot(...step)];
        this.pan(...step);
      });
      canvas.addEventListener("pointerup", (event) => {
        if (last && moved < TAP_PIXELS) point(event.offsetX, event.offsetY, true);
        last = null;
      });
      canvas.addEventListener("keydown", (event) => {
        if (event.ctrlKey || event.metaKey) return;
        if (event.key in PAN) this.pan(...PAN[event.key]);
        else if (event.key in ZOOM) this.zoom(ZOOM[event.key]);
        else if (event.key === "0") this.fit();
        else return;
        event.preventDefault();
      });
    }
    new ResizeObserver(() => this.bounds && this.fit()).observe(canvases[0]);
  }

  offerButtons(holder) {
    const actions = [["+", "Zoom in", () => this.zoom(1.5)], ["−", "Zoom out", () => this.zoom(1 / 1.5)], ["Show all", "Show all", () => this.fit()]];
    holder.append(...actions.map(([text, ariaLabel, onclick]) => element("button", { type: "button", ariaLabel, onclick }, text)));
  }

  get size() {
    return [this.canvases[0].clientWidth, this.canvases[0].clientHeight];
  }

  show(points) {
    this.bounds = [0, 1].map((axis) => [Math.min, Math.max].map((pick) => points.reduce((best, p) => pick(best, p[axis]), points[0][axis])));
    this.fit();
  }

  fit() {
    const [[[left, right], [bottom, top]], [width, height]] = [this.bounds, this.size];
    this.scale = this.fitted = 0.92 * Math.min(width / (right - left || 1), height / (top - bottom || 1));
    this.origin = [0, 0];
    this.pan(0, 0);
  }

  zoom(factor, x = this.size[0] / 2, y = this.size[1] / 2) {
    const ratio = Math.min(Math.max(this.scale * factor, this.fitted), 200 * this.fitted) / this.scale;
    this.scale *= ratio;
    this.origin = [x + (this.origin[0] - x) * ratio, y + (this.origin[1] - y) * ratio];
    this.pan(0, 0);
  }

  pan(...step) {
    const [[left, right], [bottom, top]] = this.bounds;
    const spans = [[left, right], [-top, -bottom]].map((span) => span.map((end) => this.scale * end));
    this.origin = this.origin.map((start, axis) => {
      const [[low, high], size] = [spans[axis], this.size[axis]];
      if (high - low <= 0.93 * size) return (size - low - high) / 2;
      return Math.min(Math.max(start + step[axis], 0.9 * size - high), 0.1 * size - low);
    });
    // While all of it is in view, a swipe scrolls the page.
    for (const canvas of this.canvases) canvas.style.touchAction = this.scale > this.fitted ? "none" : "pan-y";
    this.draw();
  }

  place([x, y]) {
    return [this.origin[0] + this.scale * x, this.origin[1] - this.scale * y];
  }
}
