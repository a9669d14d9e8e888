// Draws traffic, faults and protocol state over the topology of map.svg.j2.
// Users' text enters the page through textContent alone.
"use strict";

const COLOURS = 8, MOST_STRIPES = 4, OTHER_TRAFFIC = -1;
const byId = (id) => document.getElementById(id);

function filled(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  element.append(...children);
  return element;
}
const html = (tag, attributes = {}, ...children) =>
  filled(document.createElement(tag), attributes, children);
const svg = (tag, attributes = {}, ...children) =>
  filled(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

const colourOf = (flow) => `color: var(${flow === OTHER_TRAFFIC ? "--dim" : `--f${flow % COLOURS}`})`;
const swatch = (flow) => html("span", {class: "swatch", style: colourOf(flow)});
const rounded = (value) => String(Number(value.toPrecision(value >= 1000 ? 6 : 3)));

// A heading with its lines, or nothing if there are none.
function section(title, lines, most = 40) {
  if (!lines.length) return [];
  const shown = lines.slice(0, most).map((line) => html("li", {}, ...[line].flat()));
  if (lines.length > most) shown.push(html("li", {class: "note"}, `and ${lines.length - most} more`));
  return [html("h3", {}, title), html("ul", {}, ...shown)];
}

class TopologyMap {
  constructor(root, data, onBox, onEdge) {
    Object.assign(this, data, {root});
    this.edgeShapes = [...root.querySelectorAll(".edge")];
    this.boxShapes = [...root.querySelectorAll(".box")];
    const layer = () => svg("g", {class: "overlay"});
    [this.stripes, this.arrows, this.crosses, this.badges] = [layer(), layer(), layer(), layer()];
    this.boxShapes[0].before(this.stripes, this.arrows, this.crosses);
    root.append(this.badges);
    this.boxShapes.forEach((shape, index) => this.listen(shape, () => onBox(index)));
    this.edgeShapes.forEach((shape, index) => this.listen(shape, () => onEdge(index)));
    const {width, height} = root.viewBox.baseVal;
    // A small lab is not blown up to fill the stage.
    const [w, h] = [Math.max(width, 640), Math.max(height, 200)];
    this.whole = {x: (width - w) / 2, y: (height - h) / 2, w, h};
    if (height < 220) root.parentNode.classList.add("small");
    if (height > 400) root.parentNode.classList.add(this.boxes.length > 70 ? "large" : "medium");
    this.look(this.whole);
    this.allowMoving();
  }

  listen(shape, act) {
    shape.setAttribute("tabindex", 0);
    shape.addEventListener("click", () => this.dragged || act());
    shape.addEventListener("keydown", (event) => event.key === "Enter" && act());
  }

  look(view) {
    this.view = view;
    this.root.setAttribute("viewBox", `${view.x} ${view.y} ${view.w} ${view.h}`);
  }

  zoom(factor, at = {x: this.view.x + this.view.w / 2, y: this.view.y + this.view.h / 2}) {
    const {x, y, w, h} = this.view;
    if (w / factor >= this.whole.w) return this.look(this.whole);
    this.look({x: at.x - (at.x - x) / factor, y: at.y - (at.y - y) / factor, w: w / factor, h: h / factor});
  }

  allowMoving() {
    const pointOf = (event) =>
      new DOMPoint(event.clientX, event.clientY).matrixTransform(this.root.getScreenCTM().inverse());
    let grip = null;
    this.root.addEventListener("pointerdown", (event) => {
      [grip, this.dragged] = [{at: pointOf(event), event}, false];
    });
    this.root.addEventListener("pointermove", (event) => {
      if (!grip || !event.buttons) return;
      this.dragged ||= Math.hypot(event.clientX - grip.event.clientX, event.clientY - grip.event.clientY) > 4;
      const {x, y} = pointOf(event), view = this.view;
      if (this.dragged) this.look({...view, x: view.x + grip.at.x - x, y: view.y + grip.at.y - y});
    });
    this.root.addEventListener("wheel", (event) => {
      if (!event.ctrlKey) return;
      event.preventDefault();
      this.zoom(event.deltaY < 0 ? 1.25 : 0.8, pointOf(event));
    }, {passive: false});
    byId("closer").onclick = () => this.zoom(1.5);
    byId("further").onclick = () => this.zoom(1 / 1.5);
    byId("fit").onclick = () => this.look(this.whole);
    byId("find").oninput = ({target}) => this.find(target.value.trim());
  }

  find(name) {
    const index = this.boxes.findIndex((box) => box.name === name);
    this.highlight(index < 0 ? [] : [index], []);
    if (index < 0 || this.boxes.length <= 70) return this.look(this.whole);
    const {x, y} = this.boxes[index];
    this.look({x: x - 350, y: y - 200, w: 700, h: 400});
  }

  highlight(boxes, edges) {
    this.boxShapes.forEach((shape, index) => shape.classList.toggle("focus", boxes.includes(index)));
    this.edgeShapes.forEach((shape, index) => shape.classList.toggle("focus", edges.includes(index)));
  }

  // The names of a crossing's two boxes, the sender's first.
  way([index, back]) {
    const {a, b} = this.edges[index];
    return (back ? [b, a] : [a, b]).map((box) => this.boxes[box].name).join(" → ");
  }

  // A path along an edge, `aside` to the right of it, and its point and angle at `share` of the way.
  along([index, back], aside = 0, share = 0.5) {
    const edge = this.edges[index], bend = back ? -edge.bend : edge.bend;
    const [a, b] = (back ? [edge.b, edge.a] : [edge.a, edge.b]).map((box) => this.boxes[box]);
    const length = Math.hypot(b.x - a.x, b.y - a.y) || 1;
    const beside = (part, far) => [
      a.x + (b.x - a.x) * part - (b.y - a.y) / length * far,
      a.y + (b.y - a.y) * part + (b.x - a.x) / length * far,
    ].map((value) => value.toFixed(1)).join(" ");
    const angle = Math.atan2(b.y - a.y, b.x - a.x) * 180 / Math.PI;
    return {
      d: `M${beside(0, aside)}Q${beside(0.5, aside + 2 * bend)} ${beside(1, aside)}`,
      transform: `translate(${beside(share, aside + 4 * bend * share * (1 - share))}) rotate(${angle})`,
    };
  }

  // Each is a box's index and its [x, y]. A link of a field shows only while it is in range.
  moveBoxes(spots) {
    if (!spots.length) return;
    for (const [index, [x, y]] of spots) {
      Object.assign(this.boxes[index], {x, y});
      this.boxShapes[index].setAttribute("transform", `translate(${x} ${y})`);
    }
    this.edges.forEach(({a, b, range}, index) => {
      const shape = this.edgeShapes[index], {d} = this.along([index, 0]);
      const length = Math.hypot(this.boxes[a].x - this.boxes[b].x, this.boxes[a].y - this.boxes[b].y);
      for (const path of shape.querySelectorAll("path")) path.setAttribute("d", d);
      shape.classList.toggle("far", range !== null && length > range + 1);
    });
  }

  head(transform) {
    return svg("path", {class: "head", d: "M5 0L-5 4.5L-5 -4.5Z", transform});
  }

  // Each use is {flow, crossings, rate}. One with no rate was made at another time.
  showTraffic(uses) {
    const lanes = new Map(), shapes = document.createDocumentFragment();
    for (const {flow, crossings, rate} of uses) {
      for (const crossing of crossings) {
        const key = String(crossing);
        if (!lanes.has(key)) lanes.set(key, {crossing, rates: new Map()});
        const {rates} = lanes.get(key);
        rates.set(flow, (rates.get(flow) ?? 0) + rate);
      }
    }
    for (const {crossing, rates} of lanes.values()) {
      const flows = [...rates.keys()].sort((a, b) => !rates.get(a) - !rates.get(b) || a - b);
      flows.slice(0, MOST_STRIPES).forEach((flow, lane) => {
        const {d, transform} = this.along(crossing, 4 + 3 * lane, 0.4 + 0.07 * lane);
        const lit = rates.get(flow) > 0;
        const stripe = svg("path", {class: lit ? "stripe" : "stripe unlit", d});
        const about = {style: colourOf(flow), "data-way": this.way(crossing), "data-flow": flow};
        shapes.append(svg("g", about, stripe, lit ? this.head(transform) : ""));
      });
    }
    this.stripes.replaceChildren(shapes);
    this.lanes = [...lanes.values()];
  }

  // Lines for the side panel, on the edges that `wanted` takes.
  rateLines(wanted) {
    return this.lanes.filter(({crossing}) => wanted(crossing[0])).flatMap(({crossing, rates}) =>
      [...rates].filter(([, rate]) => rate).map(([flow, rate]) =>
        [swatch(flow), `${this.flows[flow] ?? "other"}, ${this.way(crossing)}: ${rounded(rate)}/s`]));
  }

  // Each is a Map from an index to the name of its fault.
  showFaults(edges, boxes) {
    this.edgeShapes.forEach((shape, index) => shape.classList.toggle("down", edges.has(index)));
    this.boxShapes.forEach((shape, index) => shape.classList.toggle("down", boxes.has(index)));
    this.crosses.replaceChildren(...[...edges.keys()].map((index) =>
      svg("path", {class: "cross", d: "M-6 -6L6 6M-6 6L6 -6", transform: this.along([index, 0]).transform})));
    this.faultLines = [
      ...[...edges].map(([index, fault]) => `${this.edges[index].name}: ${fault}`),
      ...[...boxes].map(([index, fault]) => `${this.boxes[index].name}: ${fault}`),
    ];
  }

  // Arrows and badges, as `Board.placed` gives them.
  showMarks(marks) {
    const arrows = new Map(), badges = [], stacked = new Map();
    for (const mark of marks) {
      const kind = {class: `mark ${mark.style}`};
      for (const crossing of mark.crossings ?? []) {
        const key = `${crossing} ${mark.style}`;
        if (arrows.has(key)) continue;
        const {d, transform} = this.along(crossing, mark.style === "strong" ? 0 : -3, 0.68);
        const about = {...kind, "data-way": this.way(crossing)};
        arrows.set(key, svg("g", about, svg("path", {class: "line", d}), this.head(transform)));
      }
      if (mark.box === undefined) continue;
      const {x, y, name} = this.boxes[mark.box], above = stacked.get(mark.box) ?? 0;
      stacked.set(mark.box, above + 1);
      const label = svg("text", {x, y: y - 17 - 12 * above}, mark.label);
      badges.push(svg("g", {...kind, "data-node": name}, label));
    }
    this.arrows.replaceChildren(...arrows.values());
    this.badges.replaceChildren(...badges);
  }

  touches(edge, box) {
    return this.edges[edge].a === box || this.edges[edge].b === box;
  }
}
