"""Runs generated networks in a guest, and lists where netrig and the model disagree.

A guest's start costs more than a small network does, so several share a run. They are disjoint and
have their events at the same times, so each one's metrics are those of a lab of its own.
"""

import json
from dataclasses import replace

from orchestrator import api
from orchestrator.measure.convergence import RouteConvergenceMeter
from orchestrator.plugins.meter import Missing
from orchestrator.recording.folder import Recording
from tests.model import prediction
from tests.model.generation import event_times, generate
from tests.model.lab_file import lab_of, node_name
from tests.model.simulation import CHANGE_TIME, NEAR, Simulation

# Networks whose seeds have the same quotient by this can share a run.
BATCH = 20


def networks_of(seeds):
    (batch,) = {seed // BATCH for seed in seeds}
    return [generate(seed, event_times(batch)) for seed in seeds]


def run(networks, folder):
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "lab.yaml").write_text(json.dumps(lab_of(networks), indent=1))
    return api.run(folder / "lab.yaml", out=folder / "run", kernel="uml", clock="virtual")


def disagreements(networks, result):
    """A line for each. The model takes one thing from the run: how late each event was."""
    simulations = [Simulation(network) for network in networks]
    happened = {step.name: step.time for step in reversed(result.events)}
    receptions = []
    for simulation in simulations:
        network = simulation.network
        for event in network.events:
            if not -NEAR < happened[event.name] - event.at < CHANGE_TIME:
                yield f"{event.name} was due at {event.at}, and came at {happened[event.name]}"
        windows = prediction.windows_of(network, happened)
        for flow in network.flows:
            receptions += prediction.receptions_of(simulation, flow)
            yield from _compare(prediction.flow_metrics(simulation, flow, windows), result, NEAR)
        routes = {
            f"routes.convergence.{name}": prediction.route_convergence(simulation, window)
            for name, window in windows.items()
        }
        own = _own_routes(network, result) if len(networks) > 1 else result
        yield from _compare(routes, own, CHANGE_TIME)
    yield from _compare(prediction.delivery_metrics("flows", receptions), result, NEAR)


def _compare(expected, result, tolerance):
    """Counts and ratios are exact. A time may be off by the guest's own time for computing."""
    for name, wanted in expected.items():
        value, margin = result.metrics[name], tolerance if result.units[name] == "seconds" else 1e-9
        choices = wanted if isinstance(wanted, set) else {wanted}
        if value is None:
            agrees = None in choices
        else:
            agrees = any(abs(value - choice) <= margin for choice in choices - {None})
        if not agrees:
            yield f"{name} is {value}, and the model has {wanted}. {result.missing.get(name, '')}"


class OwnRoutes(Recording):
    """`routes.convergence` is of a whole lab, so it is measured again from one network's routes."""

    def __init__(self, folder, network):
        super().__init__(folder)
        self._nodes = {node_name(network, node) for node in range(network.size)}

    def numbered_log(self, name):
        lines = super().numbered_log(name)
        return (line for line in lines if name != "routes" or line[1]["node"] in self._nodes)


def _own_routes(network, result):
    recording = OwnRoutes(result.folder, network)
    values = RouteConvergenceMeter(recording.lab).finish(recording)
    missing = {name: value.reason for name, value in values.items() if isinstance(value, Missing)}
    return replace(result, metrics=values | dict.fromkeys(missing), missing=missing)
