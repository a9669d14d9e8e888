// Charts over one axis of time, with the events, a cursor and a highlighted span across all.
"use strict";

const LEFT = 80, RIGHT = 12, TOP = 18, ROW = 74, PLOT = 46, AXIS = 20;

// The least of 1, 2, 5, 10, 20... times a power of ten that is not below a value.
function roundedUp(value) {
  const decade = 10 ** Math.floor(Math.log10(value));
  return decade * [1, 2, 5, 10].find((factor) => decade * factor >= value * (1 - 1e-9));
}

class Charts {
  constructor(root, run, onStep) {
    Object.assign(this, {root, run, length: run.step * run.steps, span: null});
    const point = (event) => {
      const share = (event.clientX - root.getBoundingClientRect().left - LEFT) / this.width;
      if (event.buttons) onStep(Math.floor(share * run.steps));
    };
    root.addEventListener("pointerdown", point);
    root.addEventListener("pointermove", point);
  }

  x(time) {
    return LEFT + Math.max(0, Math.min(1, time / this.length)) * this.width;
  }

  // Each row is {name, title, format, least, curves}, and each curve {flow, values, faint, linger}.
  draw(rows) {
    this.rows = rows;
    this.width = Math.max(100, this.root.getBoundingClientRect().width - LEFT - RIGHT);
    const bottom = TOP + rows.length * ROW - 6;
    this.root.setAttribute("height", bottom + AXIS);
    this.band = svg("rect", {class: "span", y: TOP, height: bottom - TOP, width: 0});
    this.cursor = svg("line", {class: "cursor", y1: TOP, y2: bottom});
    this.readouts = rows.map(() => svg("tspan", {dx: 10, class: "readout"}));
    this.root.replaceChildren(
      this.band, ...this.axis(bottom), ...this.events(bottom),
      ...rows.map((row, place) => this.row(row, place)), this.cursor);
    this.showSpan(this.span);
  }

  axis(bottom) {
    const every = roundedUp(this.length / (this.width / 90));
    return Array.from({length: Math.floor(this.length / every) + 1}, (_, n) => {
      const x = this.x(n * every), anchor = x > LEFT + this.width - 20 ? "end" : "middle";
      return svg("text", {x, y: bottom + 15, "text-anchor": anchor}, `${rounded(n * every)} s`);
    });
  }

  events(bottom) {
    let free = 0, drawn = -9;
    return this.run.events.flatMap(({time, name, text}) => {
      const x = this.x(time), label = name.slice(0, 24), room = label.length * 6.5 + 8;
      if (x - drawn < 2) return [];
      drawn = x;
      const tip = svg("title", {}, `${time.toFixed(3)} s: ${text}`);
      const shapes = [svg("line", {class: "event", x1: x, x2: x, y1: 13, y2: bottom}, tip)];
      const start = Math.min(x - 3, LEFT + this.width + RIGHT - room);
      if (start < free) return shapes;
      free = start + room;
      return [...shapes, svg("text", {class: "event-name", x: start, y: 10}, label)];
    });
  }

  row({name, title, format, least, curves}, place) {
    const base = TOP + place * ROW + 20 + PLOT, right = LEFT + this.width;
    const peaks = curves.map(({values}) => Math.max(...values));
    const most = roundedUp(Math.max(least, ...peaks));
    const y = (value) => (base - value / most * PLOT).toFixed(1);
    const scale = [0, most].flatMap((value) => [
      svg("line", {class: "grid", x1: LEFT, x2: right, y1: y(value), y2: y(value)}),
      svg("text", {x: LEFT - 8, y: y(value), dy: 4, "text-anchor": "end"}, format(value)),
    ]);
    const heading = svg("text", {class: "title", x: LEFT + 6, y: base - PLOT - 6}, title, this.readouts[place]);
    const lines = curves.map((curve) => svg("path", {
      class: curve.faint ? "curve faint" : "curve", style: colourOf(curve.flow), d: this.trace(curve, y),
    }));
    return svg("g", {"data-row": name}, ...scale, ...lines, heading);
  }

  // Level within a step. The line breaks where values are missing for longer than a packet's interval.
  trace({values, linger}, y) {
    let path = "", last = -Infinity;
    values.forEach((value, step) => {
      if (value === null) return;
      const [from, to] = [step, step + 1].map((n) => this.x(n * this.run.step).toFixed(1));
      path += step - last > linger ? `M${from} ${y(value)}H${to}` : `H${from}V${y(value)}H${to}`;
      last = step;
    });
    return path;
  }

  showStep(step) {
    const x = this.x((step + 0.5) * this.run.step);
    filled(this.cursor, {x1: x, x2: x}, []);
    this.rows.forEach(({format, curves}, place) => {
      const now = curves.filter((curve) => !curve.faint).map(({values, linger}) =>
        values.slice(Math.max(0, step - linger + 1), step + 1).findLast((value) => value !== null),
      ).filter((value) => value !== undefined);
      const ends = now.length ? [Math.min(...now), Math.max(...now)].map(format) : [];
      this.readouts[place].textContent = [...new Set(ends)].join(" to ");
    });
  }

  showSpan(span) {
    this.span = span;
    if (!span) return;
    const width = Math.max(6, this.x(span.end) - this.x(span.start));
    filled(this.band, {x: (this.x(span.start) + this.x(span.end) - width) / 2, width}, []);
  }
}
