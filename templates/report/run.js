// Ties the map, the charts and the slider of a run's report to one moment.
"use strict";

const run = JSON.parse(byId("run").textContent);
const slider = byId("time"), flowChoice = byId("flow");
const lingers = new Map(run.series.map(({flow, linger}) => [flow, linger]));
let picked = {}, player = null;

const map = new TopologyMap(
  document.querySelector(".map"), run.map, (box) => pick({box}), (edge) => pick({edge}));
const charts = new Charts(byId("charts"), run, goTo);

const isShown = (flow) => flowChoice.value === "" || Number(flowChoice.value) === flow;
const stepAt = (time) => Math.floor(time / run.step + 1e-6);
const seconds = (time) => (time && time < 1 ? `${rounded(time * 1000)} ms` : `${rounded(time)} s`);
const percent = (ratio) => `${Math.floor(ratio * 1000 + 1e-6) / 10}%`;
const bytes = (count) => (count >= 1000 ? `${rounded(count / 1000)} kB/s` : `${rounded(count)} B/s`);

function drawCharts() {
  const series = run.series.filter(({flow}) => isShown(flow));
  const curves = (key, faint) => series.map((each) => ({...each, values: each[key], faint}));
  const rows = !series.length ? [] : [
    {name: "delivery", title: "Delivery", format: percent, least: 1, curves: curves("delivery")},
    {name: "duplicates", title: "Duplicates", format: rounded, least: 1, curves: curves("duplicates")},
    {
      name: "latency", title: "Latency: mean, and faintly the worst", format: seconds, least: 1e-4,
      curves: [...curves("worst", true), ...curves("latency")],
    },
  ];
  if (run.control) {
    const curve = {flow: OTHER_TRAFFIC, values: run.control.map((count) => count / run.step), linger: 1};
    rows.push({name: "control", title: "Control traffic", format: bytes, least: 1, curves: [curve]});
  }
  charts.draw(rows);
  show();
}

function usesAt(step) {
  return run.tracks.filter(({flow}) => isShown(flow)).map(({flow, crossings, first, counts}) => {
    const linger = lingers.get(flow) ?? 1, end = Math.max(0, step - first + 1);
    const frames = counts.slice(Math.max(0, end - linger), end).reduce((sum, n) => sum + n, 0);
    return {flow, crossings, rate: frames / linger / run.step};
  });
}

function faultsAt(changes, time) {
  const latest = new Map(changes.filter(([at]) => at < time).map(([, place, fault]) => [place, fault]));
  return new Map([...latest].filter(([, fault]) => fault));
}

function marksAt(layer, step) {
  return layer.marks.filter(({turns, flow}) =>
    turns.filter((turn) => turn <= step).length % 2 && (!flow || isShown(map.flows.indexOf(flow))));
}

function show() {
  const step = Number(slider.value), time = (step + 1) * run.step;
  const digits = Math.max(0, -Math.floor(Math.log10(run.step)));
  const layers = run.layers.filter((_, place) => byId(`layer-${place}`).checked)
    .map((layer) => ({...layer, marks: marksAt(layer, step)}));
  map.moveBoxes(run.paths.map(([box, path]) => [box, path[step]]));
  map.showTraffic(usesAt(step));
  map.showFaults(faultsAt(run.faults.edges, time), faultsAt(run.faults.boxes, time));
  map.showMarks(layers.flatMap((layer) => layer.marks));
  charts.showStep(step);
  const event = run.events.findLast((each) => each.time < time);
  const flows = map.flows.map((name, flow) => [swatch(flow), name]).filter((_, flow) => isShown(flow));
  byId("side").replaceChildren(
    html("h3", {id: "now"}, `${(time - run.step).toFixed(digits)} s to ${time.toFixed(digits)} s`),
    html("p", {}, event ? `Since ${event.time.toFixed(2)} s: ${event.text}` : ""),
    ...section("Down", map.faultLines), ...pickedLines(layers),
    ...layers.flatMap(({title, legend}) => section(title, [legend])), ...section("Flows", flows));
}

function pickedLines(layers) {
  const {box, edge} = picked;
  if (box === undefined && edge === undefined) return [];
  const wanted = (index) => index === edge || map.touches(index, box);
  const own = (mark) => (mark.crossings ? mark.crossings.some(([index]) => wanted(index)) : mark.box === box);
  const texts = layers.flatMap((layer) => layer.marks.filter(own).map((mark) => mark.text));
  const lines = [...new Set(texts), ...map.rateLines(wanted)];
  return section((map.boxes[box] ?? map.edges[edge]).name, lines.length ? lines : ["No flow now."]);
}

function pick(what) {
  picked = what;
  map.highlight([what.box], [what.edge]);
  show();
}

function goTo(step) {
  slider.value = step;
  show();
}

function follow(diagnosis) {
  flowChoice.value = diagnosis.flow ?? "";
  slider.value = stepAt((diagnosis.start + diagnosis.end) / 2);
  picked = {};
  map.look(map.whole);
  map.highlight(diagnosis.boxes, diagnosis.edges);
  charts.span = diagnosis;
  drawCharts();
}

function play() {
  player = player ? clearInterval(player) : setInterval(() => {
    if (slider.value === slider.max) play();
    else goTo(Number(slider.value) + 1);
  }, 20000 / Math.max(run.steps, 100));
  if (player && slider.value === slider.max) goTo(0);
  byId("play").textContent = player ? "Pause" : "Play";
}

for (const button of document.querySelectorAll("[data-diagnosis], [data-time]")) {
  button.onclick = () => {
    if (button.dataset.time) goTo(stepAt(Number(button.dataset.time)));
    else follow(run.diagnoses[button.dataset.diagnosis]);
    byId("timeline").scrollIntoView();
  };
}
for (const box of document.querySelectorAll(".layer")) box.onchange = show;
slider.oninput = show;
byId("play").onclick = play;
flowChoice.onchange = window.onresize = drawCharts;

const firstDiagnosis = document.querySelector("[data-diagnosis]");
slider.value = run.tracks.length ? Math.min(...run.tracks.map(({first}) => first)) + 1 : 0;
if (map.flows.length > MOST_STRIPES) flowChoice.value = 0;
if (firstDiagnosis) follow(run.diagnoses[firstDiagnosis.dataset.diagnosis]);
else drawCharts();
