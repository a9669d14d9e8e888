"""Finds the images that a lab names and the engine lacks, and pulls them."""

from collections.abc import Iterable
from typing import TYPE_CHECKING

from orchestrator.errors import CannotRun
from orchestrator.lab.model import Lab
from orchestrator.machines.base import Say
from orchestrator.runtimes.docker import engine, images
from orchestrator.runtimes.docker.feature import image_of

if TYPE_CHECKING:
    from docker import APIClient


def is_ours(name: str) -> bool:
    """netrig's images are built here, and no registry has them."""
    return name.split(":")[0] in (f"netrig/{own}" for own in images.names())


def missing(client: "APIClient", names: Iterable[str]) -> list[str]:
    from docker.errors import NotFound

    absent = []
    for name in dict.fromkeys(names):
        with engine.refusals(f"look up the image {name}"):
            try:
                engine.inspect_image(client, name)
            except NotFound:
                absent.append(name)
    return absent


def refuse_missing(absent: list[str], optional: bool) -> CannotRun:
    fixes = ["make images, or netrig images"] if any(map(is_ours, absent)) else []
    if foreign := [name for name in absent if not is_ours(name)]:
        fixes.append(f"give --pull, or {' && '.join(f'docker pull {name}' for name in foreign)}")
    fix = "; and ".join(fixes)
    fix += ", or use this machine's programs with --runtime netns" if optional else ""
    cause = f"Docker has no image {', '.join(absent)}"
    # A lab that can do without an engine can also do without its images.
    return engine.NoEngine(cause, fix) if optional else CannotRun(f"{cause}; fix: {fix}")


def pull_images(lab: Lab, say: Say) -> None:
    """Each is tried, and one error names all that failed."""
    named = (keys.name for node in lab.nodes.values() if (keys := image_of(lab, node)))
    if not (names := [name for name in named if not is_ours(name)]):
        return
    faults = []
    with engine.connect() as client:
        for name in missing(client, names):
            say(f"pulling {name}")
            try:
                _pull(client, name)
            except CannotRun as error:
                faults.append(str(error))
    if faults:
        raise CannotRun("\n".join(faults))


def _pull(client: "APIClient", name: str) -> None:
    with engine.refusals(f"pull {name}"):
        # A failure that comes after the first answer is only a line of the stream.
        for news in client.pull(name, stream=True, decode=True):
            if "error" in news:
                raise CannotRun(f"cannot pull {name}: {news['error']}")
