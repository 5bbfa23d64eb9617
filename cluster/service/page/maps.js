// Two maps of the same streets that zoom and move together.

import { figure, freshContext } from "./display.js";
import { View } from "./view.js";

const SHADES = Array.from({ length: 16 }, (_, shade) => `hsl(215 60% ${90 - 4.8 * shade}%)`);

export class Maps {
  constructor(canvases, onPoint) {
    this.canvases = canvases;
    this.interval = 0;
    this.view = new View(canvases, () => this.draw(), (x, y) => onPoint(this.describe(x, y)));
  }

  show(data) {
    this.data = data;
    this.most = data.sides.flatMap((side) => side.vehicles.flat()).reduce((a, b) => Math.max(a, b), 1);
    this.view.show(data.lines.flat());
  }

  middle(line) {
    const [one, other] = [line[(line.length - 1) >> 1], line[line.length >> 1]];
    return this.view.place([(one[0] + other[0]) / 2, (one[1] + other[1]) / 2]);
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

  drawSide(canvas, side) {
    const { context, width, height } = freshContext(canvas);
    const block = this.view.scale * this.data.spacing;
    const outside = ([x, y]) => x < -block || y < -block || x > width + block || y > height + block;
    const roads = this.data.lines
      .map((line, link) => ({
        line,
        points: line.map((point) => this.view.place(point)),
        vehicles: side.vehicles[this.interval][link],
        share: side.green[this.interval][link],
      }))
      .filter(({ points }) => !points.every(outside))
      .sort((one, other) => one.vehicles - other.vehicles); // Queues go on top.
    const size = (context.lineWidth = Math.min(Math.max(block / 11, 1.5), 8));
    for (const { points, vehicles } of roads) {
      context.strokeStyle = SHADES[Math.round((SHADES.length - 1) * (vehicles / this.most) ** 0.7)];
      context.beginPath();
      for (const point of points) context.lineTo(...point);
      context.stroke();
    }
    for (const { points, share } of roads) drawLight(context, points.at(-1), share, 0.65 * size);
    this.drawCounts(context, roads.reverse());
  }

  // Where counts would overlap, the first is shown.
  drawCounts(context, roads) {
    Object.assign(context, { fillStyle: "#1c2430", textAlign: "center", textBaseline: "middle" });
    const taken = [];
    for (const { line, points, vehicles } of roads) {
      const [across, down] = [0, 1].map((axis) => points.at(-1)[axis] - points[0][axis]);
      const length = Math.hypot(across, down);
      if (length < 45 || vehicles < 0.05) continue;
      const [u, v] = this.middle(line);
      const [x, y] = [u - (14 * down) / length, v + (13 * across) / length];
      if (taken.some(([left, top]) => Math.abs(left - x) < 22 && Math.abs(top - y) < 12)) continue;
      taken.push([x, y]);
      context.fillText(figure(vehicles, 1), x, y);
    }
  }
}

// `share` is how much of the link's traffic has a green.
function drawLight(context, [x, y], share, radius) {
  context.beginPath();
  if (share === 0) {
    context.fillStyle = "#d73027";
    context.rect(x - radius, y - radius, 2 * radius, 2 * radius);
  } else if (share >= 0.5) {
    context.fillStyle = "#1a9850";
    context.arc(x, y, 1.1 * radius, 0, 2 * Math.PI);
  } else if (share > 0) {
    context.fillStyle = "#7fbf4d";
    context.moveTo(x, y - 1.3 * radius);
    context.lineTo(x + 1.3 * radius, y + radius);
    context.lineTo(x - 1.3 * radius, y + radius);
  }
  context.fill();
}
