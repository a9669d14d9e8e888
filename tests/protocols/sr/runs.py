"""Reads what a run recorded of its head ends and its PCE."""

from itertools import groupby

from orchestrator.recording.folder import Recording


def samples(result, node, name):
    """Each value, after its time since time zero."""
    recording = Recording(result.folder)
    own = (r for r in recording.log("states") if (r["node"], r["name"]) == (node, name))
    return [(record["time"] - recording.info.zero, record["value"]) for record in own]


def active_paths(result, node="A", policy="circuit"):
    """Each change of the active path, as its time and the path's name."""
    shown = [(t, v[policy]["active"]) for t, v in samples(result, node, "sr.policies") if v]
    return [next(run) for _, run in groupby(shown, key=lambda sample: sample[1])]


def names(changes):
    return [name for _, name in changes]
