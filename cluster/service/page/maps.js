// Two maps of the same streets that zoom and move together.

import { figure, freshContext } from "./display.js";

const SHADES = 16;
const PAN = { ArrowLeft: [40, 0], ArrowRight: [-40, 0], ArrowUp: [0, 40], ArrowDown: [0, -40] };
const ZOOM = { "+": 1.5, "=": 1.5, "-": 1 / 1.5 };

export class Maps {
  constructor(canvases, onPoint) {
    this.canvases = canvases;
    this.interval = 0;
    for (const canvas of canvases) {
      canvas.addEventListener("wheel", (event) => {
        event.preventDefault();
        this.zoom(Math.exp(-event.deltaY / 400), event.offsetX, event.offsetY);
      });
      canvas.addEventListener("pointermove", (event) => {
        if (event.buttons) this.pan(event.movementX, event.movementY);
        else onPoint(this.describe(event.offsetX, event.offsetY));
      });
      canvas.addEventListener("keydown", (event) => {
        if (event.ctrlKey || event.metaKey) return;
        if (event.key in PAN) this.pan(...PAN[event.key]);
        else if (event.key in ZOOM) this.zoom(ZOOM[event.key], canvas.clientWidth / 2, canvas.clientHeight / 2);
        else if (event.key === "0") this.fit();
        else return;
        event.preventDefault();
      });
    }
    new ResizeObserver(() => this.data && this.fit()).observe(canvases[0]);
  }

  show(data) {
    this.data = data;
    this.most = data.sides.flatMap((side) => side.vehicles.flat()).reduce((a, b) => Math.max(a, b), 1);
    this.fit();
  }

  fit() {
    const points = this.data.lines.flat();
    const [[left, right], [bottom, top]] = [0, 1].map((axis) =>
      [Math.min, Math.max].map((pick) => points.reduce((best, p) => pick(best, p[axis]), points[0][axis])),
    );
    const { clientWidth: width, clientHeight: height } = this.canvases[0];
    this.scale = this.fitted = 0.94 * Math.min(width / (right - left || 1), height / (top - bottom || 1));
    this.origin = [(width - this.scale * (left + right)) / 2, (height + this.scale * (bottom + top)) / 2];
    this.draw();
  }

  zoom(factor, x, y) {
    const ratio = Math.min(Math.max(this.scale * factor, this.fitted), 200 * this.fitted) / this.scale;
    this.scale *= ratio;
    this.origin = [x + (this.origin[0] - x) * ratio, y + (this.origin[1] - y) * ratio];
    this.draw();
  }

  pan(x, y) {
    this.origin = [this.origin[0] + x, this.origin[1] + y];
    this.draw();
  }

  place([x, y]) {
    return [this.origin[0] + this.scale * x, this.origin[1] - this.scale * y];
  }

  middle(line) {
    const [one, other] = [line[(line.length - 1) >> 1], line[line.length >> 1]];
    return this.place([(one[0] + other[0]) / 2, (one[1] + other[1]) / 2]);
  }

  describe(x, y) {
    const distances = this.data.lines.map((line) => this.middle(line)).map(([u, v]) => Math.hypot(u - x, v - y));
    const link = distances.reduce((best, distance, n) => (distance < distances[best] ? n : best), 0);
    const counts = this.data.sides.map((side) => figure(side.vehicles[this.interval][link]));
    return distances[link] < 25 ? `${this.data.links[link]}: ${counts.join(" against ")} vehicles` : "";
  }

  draw() {
    this.data.sides.forEach((side, position) => this.drawSide(this.canvases[position], side));
  }

  // One path for each colour, so that thousands of links cost a few strokes.
  drawSide(canvas, side) {
    const { context, width, height } = freshContext(canvas);
    const block = this.scale * this.data.spacing;
    const size = Math.min(Math.max(block / 11, 1.5), 8);
    const roads = Array.from({ length: SHADES }, () => new Path2D());
    const lights = { "#d73027": new Path2D(), "#7fbf4d": new Path2D(), "#1a9850": new Path2D() };
    const [red, turn, green] = Object.values(lights);
    const labels = [];
    this.data.lines.forEach((line, link) => {
      const points = line.map((point) => this.place(point));
      if (points.every(([x, y]) => x < -block || y < -block || x > width + block || y > height + block)) return;
      const vehicles = side.vehicles[this.interval][link];
      const road = roads[Math.round((SHADES - 1) * (vehicles / this.most) ** 0.7)];
      points.forEach((point, n) => (n ? road.lineTo(...point) : road.moveTo(...point)));
      const [[x, y], share, radius] = [points.at(-1), side.green[this.interval][link], 0.65 * size];
      if (share === 0) red.rect(x - radius, y - radius, 2 * radius, 2 * radius);
      else if (share >= 0.5) {
        green.moveTo(x + radius, y);
        green.arc(x, y, 1.1 * radius, 0, 2 * Math.PI);
      } else if (share > 0) {
        turn.moveTo(x, y - 1.3 * radius);
        turn.lineTo(x + 1.3 * radius, y + radius);
        turn.lineTo(x - 1.3 * radius, y + radius);
      }
      const [across, down] = [x - points[0][0], y - points[0][1]];
      const length = Math.hypot(across, down);
      if (length > 45 && vehicles) {
        const [u, v] = this.middle(line);
        labels.push([figure(vehicles, 1), u - (14 * down) / length, v + (13 * across) / length]);
      }
    });
    context.lineWidth = size;
    roads.forEach((road, shade) => {
      context.strokeStyle = `hsl(215 60% ${90 - (72 * shade) / (SHADES - 1)}%)`;
      context.stroke(road);
    });
    for (const [colour, path] of Object.entries(lights)) {
      context.fillStyle = colour;
      context.fill(path);
    }
    Object.assign(context, { fillStyle: "#1c2430", textAlign: "center", textBaseline: "middle" });
    for (const label of labels) context.fillText(...label);
  }
}
