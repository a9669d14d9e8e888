"""Removes the containers that a crashed lab left behind."""

from pathlib import Path

from orchestrator.manager import listing
from orchestrator.runtimes.docker.engine import (
    FOLDER,
    NoEngine,
    connect,
    owner_labels,
    refusals,
    remove,
)


def remove_orphans() -> dict[Path, int]:
    """Remove the containers of this user and state folder whose lab is dead. Counts by lab."""
    try:
        client = connect()
    except NoEngine:
        return {}
    counts: dict[Path, int] = {}
    with client, refusals("remove a dead lab's containers"):
        ours = [f"{name}={value}" for name, value in owner_labels().items()]
        # In this order: a lab is listed before it makes a container.
        containers = client.containers(all=True, filters={"label": ours})
        alive = {entry.folder for entry in listing.entries()}
        for container in containers:
            if (folder := container["Labels"].get(FOLDER)) and folder not in alive:
                remove(client, container["Id"])
                counts[Path(folder)] = counts.get(Path(folder), 0) + 1
    return counts
