// Small things that the chart, the maps and the tables share.

export const COLOURS = ["#14705a", "#c2571a", "#2b62c9", "#9b3fb5", "#b3261e", "#7a6200", "#39424e", "#0b87a6"];

export const $ = (id) => document.getElementById(id);

export function counted(count, noun) {
  return `${figure(count)} ${noun}${count === 1 ? "" : "s"}`;
}

export function figure(value, decimals = 2) {
  return value == null ? "–" : value.toLocaleString("en", { maximumFractionDigits: decimals });
}

// For a column of a table, whose decimal points should line up.
export function fixed(value, decimals) {
  return value == null ? "–" : value.toLocaleString("en", { minimumFractionDigits: decimals, maximumFractionDigits: decimals });
}

// Children given as strings become text nodes, so no name is ever read as markup.
export function element(tag, properties, ...children) {
  const node = Object.assign(document.createElement(tag), properties);
  node.append(...children);
  return node;
}

export function shape(tag, attributes, ...children) {
  const node = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.append(...children);
  return node;
}

// On a narrow screen, what an action shows may lie below the fold.
export function reveal(node) {
  if (node.getBoundingClientRect().top > 0.6 * innerHeight) node.scrollIntoView({ block: "start" });
}

// A cleared context whose units are CSS pixels.
export function freshContext(canvas) {
  const { clientWidth: width, clientHeight: height } = canvas;
  canvas.width = width * devicePixelRatio;
  canvas.height = height * devicePixelRatio;
  const context = canvas.getContext("2d");
  context.scale(devicePixelRatio, devicePixelRatio);
  context.font = "12px system-ui, sans-serif";
  return { context, width, height };
}
