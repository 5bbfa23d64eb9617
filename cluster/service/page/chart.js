// Delay coming down and bounds going up, on a logarithmic time axis.

import { COLOURS, figure, freshContext } from "./display.js";

const MARGIN = { right: 14, top: 8, bottom: 24 };
// Curves that end further from the best delay than this share of it would flatten the rest.
const NEAR = 0.1;

export function drawChart(canvas, runs) {
  const { context, width, height } = freshContext(canvas);
  const curves = runs.flatMap((run, position) =>
    ["delay", "bound"].map((field) => ({
      colour: COLOURS[position % COLOURS.length],
      dashed: field === "bound",
      end: run.seconds,
      points: run.history.filter((p) => p[field] !== null).map((p) => [p.seconds, p[field]]),
    })),
  ).filter((curve) => curve.points.length);
  if (!curves.length) return;
  const final = (curve) => curve.points.at(-1)[1];
  // The best is drawn last, so that no other line hides it.
  curves.sort((one, other) => other.dashed - one.dashed || final(other) - final(one));
  const best = final(curves.at(-1));

  // The range follows the final values; for a run alone, also how far it has come.
  const finals = curves.map(final).filter((value) => Math.abs(value - best) <= NEAR * Math.abs(best));
  const first = runs.length === 1 ? [Math.min(curves.at(-1).points[0][1], best + 3 * NEAR * Math.abs(best))] : [];
  const [least, most] = [Math.min(...finals), Math.max(...finals, ...first)];
  const room = Math.max(0.15 * (most - least), 0.01 * Math.abs(most), 1);
  const [low, high] = [least - room / 4, most + room];
  const end = Math.max(...curves.map((curve) => curve.end), 0.01);
  const start = end / 1000;
  const labelWidth = 14 + Math.max(...[low, high].map((value) => context.measureText(figure(value, 0)).width), 36);
  const [plotWidth, plotHeight] = [width - labelWidth - MARGIN.right, height - MARGIN.top - MARGIN.bottom];
  const x = (seconds) => labelWidth + (plotWidth * Math.log10(Math.max(seconds, start) / start)) / 3;
  const y = (value) => MARGIN.top + (plotHeight * (high - value)) / (high - low);

  const power = 10 ** Math.floor(Math.log10((high - low) / 6));
  const step = power * [1, 2, 5, 10].find((factor) => (high - low) / (factor * power) <= 6);
  const label = (text, left, top, align) => {
    Object.assign(context, { fillStyle: "#566070", textAlign: align, textBaseline: "middle" });
    context.fillText(text, left, top);
    context.fillStyle = "#e6e9ee";
  };
  for (let value = Math.ceil(low / step) * step; value <= high; value += step) {
    label(figure(value), labelWidth - 6, y(value), "right");
    context.fillRect(labelWidth, y(value), plotWidth, 1);
  }
  for (let seconds = 10 ** Math.ceil(Math.log10(start)); seconds <= end; seconds *= 10) {
    label(`${figure(seconds, 5)} s`, x(seconds), height - 10, "center");
    context.fillRect(x(seconds), MARGIN.top, 1, plotHeight);
  }

  context.rect(labelWidth - 4, MARGIN.top, plotWidth + 8, plotHeight);
  context.clip();
  for (const curve of curves) {
    const { colour, dashed, end, points } = curve;
    Object.assign(context, { strokeStyle: colour, fillStyle: colour, lineWidth: curve === curves.at(-1) ? 3 : 1.5 });
    context.setLineDash(dashed ? [6, 4] : []);
    context.beginPath();
    points.forEach(([seconds, value], position) => {
      context.lineTo(x(seconds), y(value));
      context.lineTo(x(points[position + 1]?.[0] ?? end), y(value));
    });
    context.stroke();
    context.beginPath();
    context.arc(x(end), y(points.at(-1)[1]), 3.5, 0, 2 * Math.PI);
    context.fill();
  }
}
