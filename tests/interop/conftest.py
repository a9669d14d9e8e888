from tests.runtimes.fixtures import docker, no_docker

__all__ = ["docker", "no_docker"]
