// A corridor's time-space diagram. Time runs to the right, and the first signal is at the bottom.

import { figure, shape } from "../display.js";
import { Sliders } from "./sliders.js";

export const WAYS = ["#2b62c9", "#c2571a"];
const [LEFT, RIGHT, TOP, BOTTOM, BAR] = [84, 8, 14, 34, 4];

export class TimeSpace {
  // `change` gets a controller, and what is new in it. `changes` returns what has been changed.
  constructor(svg, changes, change) {
    Object.assign(this, { svg, changes, change, sliders: new Sliders(svg) });
  }

  show({ seconds, signals, directions }) {
    const [width, height] = [this.svg.clientWidth, Math.min(Math.max(260, 30 * signals.length), 900)];
    this.svg.setAttribute("height", height);
    const [first, last, pixels] = [signals[0].metres, signals.at(-1).metres, (width - LEFT - RIGHT) / seconds];
    const x = (time) => LEFT + pixels * time;
    const y = (metres) => height - BOTTOM - ((height - TOP - BOTTOM) * (metres - first)) / (last - first || 1);
    const bar = (since, until, top, fill) => shape("rect", { x: x(since), y: top, width: pixels * (until - since), height: BAR, fill });
    const plot = shape("svg", { x: LEFT, width: width - LEFT - RIGHT, viewBox: `${LEFT} 0 ${width - LEFT - RIGHT} ${height}`, height });
    directions.forEach(({ through, steps }, way) => {
      for (const band of [...steps, through]) {
        const edge = (time) => band.metres.map((metres, at) => `${x(time + band.lags[at])},${y(metres)}`);
        const points = ([since, until]) => [...edge(since), ...edge(until).reverse()].join(" ");
        const look = { fill: WAYS[way], opacity: band === through ? 0.3 : 0.1 };
        plot.append(...band.spans.map((span) => shape("polygon", { points: points(span), ...look })));
      }
    });
    directions.forEach(({ lines }, way) => {
      for (const { metres, greens } of lines) {
        const top = y(metres) - BAR * way;
        plot.append(bar(0, seconds, top, greens.length ? "#c8372d" : "#b8c0cc"), ...greens.map((green) => bar(...green, top, "#5fc878")));
      }
    });
    const step = [30, 60, 120, 300, 600].find((each) => pixels * each > 50) ?? 1200;
    const ticks = Array.from({ length: Math.ceil(seconds / step) }, (_, n) =>
      shape("text", { x: x(n * step), y: height - 10, "text-anchor": "middle", fill: "#566070" }, `${n * step} s`));
    let lowest = Infinity; // Names of signals that lie close are moved apart.
    const names = signals.map(({ node, metres, offset }) => {
      lowest = Math.min(lowest - 12, y(metres) + 4);
      return shape("text", { x: LEFT - 6, y: lowest, "text-anchor": "end" }, `${node.slice(0, 6)}: ${offset === null ? "free" : `${figure(offset)} s`}`);
    });
    this.sliders.picture.replaceChildren(plot, ...ticks, ...names);
    this.sliders.show(signals.map((signal) => ({
      box: { x: LEFT, y: y(signal.metres) - 10, width: width - LEFT - RIGHT, height: 20 },
      label: `Offset of signal ${signal.node}`,
      value: signal.offset ?? 0,
      pixels,
      grab: signal.offset !== null && !signal.locked && (() => this.grab(signal)),
    })));
  }

  grab({ controller, offset, cycle }) {
    const from = this.changes()[controller]?.offset ?? offset;
    return (seconds) => this.change(controller, { offset: (((from + seconds) % cycle) + cycle) % cycle });
  }
}
