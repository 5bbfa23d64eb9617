// Levels of service, in the colours of the reports.

import { element } from "../display.js";

export const LEVELS = {
  A: ["#2c6fad", "white"],
  B: ["#74add1", "black"],
  C: ["#d6ecf4", "black"],
  D: ["#fee090", "black"],
  E: ["#f58a4b", "black"],
  F: ["#c21f26", "white"],
  "": ["#e6e6e6", "black"],
};

export function badge(level) {
  const node = element("span", { className: "level" }, level);
  [node.style.background, node.style.color] = LEVELS[level];
  return node;
}
