"""What a kind says about its nodes as containers, in its attribute `container`."""

from dataclasses import dataclass, fields
from typing import Any


@dataclass(frozen=True)
class ContainerSpec:
    # A folder of images/docker.
    image: str = "daemons"
    # Those that it needs beyond NET_ADMIN and NET_RAW.
    capabilities: tuple[str, ...] = ()
    # The paths that its `plan` asks `NodePlan.has` about.
    image_paths: tuple[str, ...] = ()
    # Whether an image that the user names runs its own command.
    runs_image: bool = False
    # For a notice: what runs if the node has to do without its image.
    stand_in: str = "this machine's programs run"


class _FromSpec:
    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __get__(self, instance: object, owner: type) -> Any:
        spec = getattr(instance or owner, "container", None)
        return getattr(spec if isinstance(spec, ContainerSpec) else ContainerSpec(), self._name)


class OldContainerFields:
    """Release 0.1 had the spec's fields on `Kind`, where its plug-ins read and override them."""

    image = _FromSpec()
    capabilities = _FromSpec()
    image_paths = _FromSpec()
    runs_image = _FromSpec()
    stand_in = _FromSpec()


def container_of(kind: OldContainerFields) -> ContainerSpec:
    """The kind's `container`, with any field that it overrides in the old way."""
    return ContainerSpec(**{each.name: getattr(kind, each.name) for each in fields(ContainerSpec)})
