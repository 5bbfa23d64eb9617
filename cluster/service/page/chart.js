// Delay coming down and bounds going up, on a logarithmic time axis.

import { COLOURS, figure, freshContext } from "./display.js";

const MARGIN = { right: 14, top: 8, bottom: 24 };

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

  // The range follows the final values: the first, poor ones would flatten the rest.
  const finals = curves.map((curve) => curve.points.at(-1)[1]);
  const [least, most] = [Math.min(...finals), Math.max(...finals)];
  const room = Math.max(0.15 * (most - least), 0.05 * Math.abs(most), 1);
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
  for (const { colour, dashed, end, points } of curves) {
    Object.assign(context, { strokeStyle: colour, fillStyle: colour, lineWidth: 2 });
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
