// The handles of a diagram. They outlive its redrawing, so that a drag or the focus goes on.

import { shape } from "../display.js";

const KEYS = { ArrowLeft: -1, ArrowRight: 1, PageDown: -5, PageUp: 5 };

export class Sliders {
  constructor(svg) {
    [this.picture, this.layer] = [shape("g", {}), shape("g", {})];
    svg.append(this.picture, this.layer);
  }

  // Each has a `box`, `label`, `value`, `pixels` for a second, and `grab`. That returns a function
  // of the whole seconds moved since. One without `grab` is fixed.
  show(sliders) {
    this.sliders = sliders;
    while (this.layer.children.length > sliders.length) this.layer.lastChild.remove();
    while (this.layer.children.length < sliders.length) this.layer.append(this.handle(this.layer.children.length));
    sliders.forEach(({ box, label, value, grab }, at) => {
      const aria = { "aria-label": label, "aria-valuenow": value, "aria-disabled": !grab };
      for (const pair of Object.entries({ ...box, ...aria })) this.layer.children[at].setAttribute(...pair);
    });
  }

  handle(at) {
    const node = shape("rect", { role: "slider", tabindex: 0 });
    let drag;
    node.onpointerdown = (event) => {
      const { grab, pixels } = this.sliders[at];
      drag = grab && { move: grab(), pixels, from: event.clientX, seconds: 0 };
      node.setPointerCapture(event.pointerId);
    };
    node.onpointermove = (event) => {
      const seconds = drag && Math.round((event.clientX - drag.from) / drag.pixels);
      if (drag && seconds !== drag.seconds) drag.move((drag.seconds = seconds));
    };
    node.onlostpointercapture = () => (drag = null);
    node.onkeydown = (event) => {
      if (!(event.key in KEYS)) return;
      event.preventDefault();
      this.sliders[at].grab?.()(KEYS[event.key]);
    };
    return node;
  }
}
