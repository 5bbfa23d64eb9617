// A controller's rings and barriers. Moving the line between two phases gives one the other's time.

import { figure, shape } from "../display.js";
import { Sliders } from "./sliders.js";

const [RING, BOX, STRIPE, LETTER] = [54, 48, 12, 6.2];

export class Rings {
  // The arguments are those of TimeSpace.
  constructor(svg, changes, change) {
    Object.assign(this, { svg, changes, change, sliders: new Sliders(svg) });
  }

  show(plan) {
    const { phases, cycle } = plan;
    const [pixels, height] = [(this.svg.clientWidth - 2) / cycle, RING * (1 + Math.max(...phases.map(({ ring }) => ring)))];
    this.svg.setAttribute("height", height);
    const lines = boundaries(phases);
    const at = ({ before }) => 1 + pixels * (before[0].start + before[0].split);
    const barriers = lines.filter(({ barrier }) => barrier).map((line) => shape("rect", { x: at(line) - 1.5, width: 3, height: height - RING + BOX }));
    this.sliders.picture.replaceChildren(...phases.map((phase) => box(phase, pixels)), ...barriers);
    this.sliders.show(lines.map((line) => ({
      box: { x: at(line) - 9, width: 18, y: line.barrier ? 0 : RING * line.before[0].ring, height: line.barrier ? height : BOX },
      label: `Split of phase ${line.before.map(({ number }) => number).join(" and ")}`,
      value: line.before[0].split,
      pixels,
      grab: !plan.locked && (() => this.grab(plan, line)),
    })));
  }

  grab({ controller, phases }, { before, after }) {
    const from = this.changes()[controller]?.splits ?? Object.fromEntries(phases.map(({ number, split }) => [number, split]));
    const spare = (shrinking) => Math.max(0, Math.floor(10 * Math.min(...shrinking.map(({ number, least }) => from[number] - least)) + 1e-6) / 10);
    return (seconds) => {
      const [moved, splits] = [Math.min(Math.max(seconds, -spare(before)), spare(after)), { ...from }];
      for (const { number } of before) splits[number] += moved;
      for (const { number } of after) splits[number] -= moved;
      this.change(controller, { splits });
    };
  }
}

// The lines that can move, each with the phases that end and begin at it. Phases come in order.
function boundaries(phases) {
  const together = (one, other) => one && other && one.barrier === other.barrier && one.ring === other.ring;
  const within = phases.flatMap((phase, n) => (together(phase, phases[n + 1]) ? [{ before: [phase], after: [phases[n + 1]] }] : []));
  const barriers = [...new Set(phases.map(({ barrier }) => barrier))];
  const between = barriers.slice(1).map((next, n) => ({
    barrier: true,
    before: phases.filter((phase, m) => phase.barrier === barriers[n] && !together(phase, phases[m + 1])),
    after: phases.filter((phase, m) => phase.barrier === next && !together(phase, phases[m - 1])),
  }));
  return [...within, ...between];
}

function box({ name, serves, ring, start, green, yellow, red, split }, pixels) {
  const stripe = (since, seconds, fill) => shape("rect", { x: pixels * since, y: BOX - STRIPE, width: pixels * seconds, height: STRIPE, fill });
  const texts = [`Ø${name} ${figure(split)} s`, serves];
  const fitted = (text) => text.split(" ").reduce((kept, word, n, words) => (words.slice(0, n + 1).join(" ").length * LETTER < pixels * split ? `${kept} ${word}` : kept), "");
  return shape(
    "g",
    { transform: `translate(${1 + pixels * start} ${RING * ring})` },
    shape("title", {}, texts.join(": ")),
    shape("rect", { width: pixels * split, height: BOX, fill: "white", stroke: "#b8c0cc" }),
    stripe(0, green, "#1a9850"),
    stripe(green, yellow, "#f5b800"),
    stripe(green + yellow, red, "#c8372d"),
    ...texts.map((text, line) => shape("text", { x: 4, y: 14 * (line + 1) }, fitted(text))),
  );
}
