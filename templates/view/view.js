// Keeps the map of a running lab up to date, and turns clicks into events.
"use strict";

const POLL = 500, GONE = 410, FORBIDDEN = 403;
const token = new URLSearchParams(location.search).get("token");
let state = null, busy = 0, switchesShown = "";

async function ask(path, request = {}, options = {}) {
  const headers = {Authorization: `Bearer ${token}`};
  const response = await fetch(path, {method: "POST", headers, body: JSON.stringify(request), ...options});
  if (response.ok) return response.json();
  throw Object.assign(new Error(await response.text()), {status: response.status});
}

function say(text, tone = "") {
  Object.assign(byId("message"), {textContent: text, className: tone});
}
const complain = (error) => say(error.message, "failed");

const terminal = new Terminal(ask, complain);
const map = new TopologyMap(
  document.querySelector(".map"), JSON.parse(byId("map").textContent), openTerminal, flip);

function openTerminal(box) {
  if (map.boxes[box].shape === "lan") return;
  map.highlight([box], []);
  terminal.open(map.boxes[box].name);
}

async function happen(event) {
  say("");
  busy += 1;
  await ask("do", event).catch(complain);
  busy -= 1;
}

function flip(edge) {
  const {selector} = map.edges[edge];
  const fault = new Map(state?.edges).get(edge);
  if (fault === "partitioned") happen({heal: true});
  else happen(fault ? {repair: selector} : {fail: selector, silent: byId("silent").checked});
}

// They are rebuilt only on a change, so that none is replaced under the pointer. Each shows what
// the lab reports, and not what was clicked.
function showSwitches(switches) {
  const shown = JSON.stringify([switches, busy > 0]);
  if (shown === switchesShown) return;
  switchesShown = shown;
  byId("switches").replaceChildren(...switches.map(({label, on, event}) => {
    const box = Object.assign(html("input", {type: "checkbox"}), {checked: on, disabled: busy > 0});
    box.onclick = (click) => {
      click.preventDefault();
      happen(event);
    };
    return html("label", {}, box, ` ${label}`);
  }));
}

function show() {
  const chosen = byId("flow").value;
  const isShown = (flow) => chosen === "" || Number(chosen) === flow;
  const marks = state.layers.flatMap((layer) => layer.marks);
  const uses = state.uses.filter(({flow}) => isShown(flow))
    .sort((a, b) => (a.flow < 0) - (b.flow < 0) || b.rate - a.rate);
  map.moveBoxes(state.spots);
  map.showTraffic(uses);
  map.showFaults(new Map(state.edges), new Map(state.boxes));
  map.showMarks(marks.filter(({flow}) => !flow || isShown(map.flows.indexOf(flow))));
  showSwitches(state.layers.flatMap((layer) => layer.switches));
  byId("clock").textContent = `live, ${state.time.toFixed(0)} s`;
  byId("play").disabled = state.played;
  byId("side").replaceChildren(
    ...section("Down", map.faultLines),
    ...section("Events", state.events.map(({time, text}) => `${time.toFixed(1)} s: ${text}`).reverse()),
    ...state.layers.flatMap(({title, legend}) => section(title, [legend])),
    ...section("Frames a second", map.rateLines(() => true)));
  if (state.trouble) say(state.trouble, "incomplete");
}

async function watch() {
  for (;; await pause(POLL)) {
    try {
      state = await ask("state");
    } catch (error) {
      if (error.status && ![GONE, FORBIDDEN].includes(error.status)) {
        complain(error);
        continue;
      }
      byId("clock").textContent = "ended";
      byId("play").disabled = true;
      document.body.classList.add("ended");
      return say(error.status ? error.message : "The lab or its view has ended.", "incomplete");
    }
    show();
  }
}

byId("flow").onchange = () => state && show();
byId("play").onclick = () => {
  say("Playing.");
  ask("play").then(({passed, text}) => say(text, passed ? "passed" : "failed"), complain);
};
watch();
