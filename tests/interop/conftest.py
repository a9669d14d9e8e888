import textwrap

import pytest

from tests.runtimes.fixtures import docker, no_docker

__all__ = ["docker", "no_docker"]


@pytest.fixture
def tree(tmp_path):
    """Saves files by their paths, and gives their folder."""

    def save(files):
        for name, content in files.items():
            (path := tmp_path / "lab" / name).parent.mkdir(parents=True, exist_ok=True)
            raw = content if isinstance(content, bytes) else textwrap.dedent(content).encode()
            path.write_bytes(raw)
        return tmp_path / "lab"

    return save
