"""Fixtures that choose which Docker engine a test sees. It is never the machine's own."""

import os
from functools import cache

import pytest

from orchestrator import api
from orchestrator.runtimes.docker import engine, images
from tests.runtimes import private_engine


@cache
def build_what_is_stale():
    with private_engine.locked("images.lock"), engine.connect() as client:
        current = {"label": f"{images.SOURCES}={images.fingerprint()}"}
        if not all(client.images(images.tag(name), filters=current) for name in images.names()):
            # The engine has no network, so the base cannot be pulled, and is made from packages.
            images.build_images(print)
            client.prune_images({"dangling": True, "until": "1h"})


@pytest.fixture
def docker(monkeypatch):
    """A client of the tests' private engine, which has netrig's images."""
    if os.geteuid():
        pytest.skip("only root can start a Docker engine")
    with private_engine.running() as address:
        monkeypatch.setenv("DOCKER_HOST", address)
        build_what_is_stale()
        with engine.connect() as client:
            yield client
        # A test that asks for the engine late would lose it before its labs go down.
        for lab in api.live_labs():
            lab.down()


@pytest.fixture
def no_docker(monkeypatch, tmp_path):
    monkeypatch.setenv("DOCKER_HOST", f"unix://{tmp_path}/absent.sock")


def containers_of(client, folder):
    return client.containers(all=True, filters={"label": f"{engine.FOLDER}={folder}"})


def derive_image(client, tag, *changes):
    """netrig's image for hosts, with Dockerfile lines such as CMD."""
    container = client.create_container(images.tag("daemons"))["Id"]
    client.commit(container, *tag.split(":"), changes=list(changes))
    client.remove_container(container)
    return tag
