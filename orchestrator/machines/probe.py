"""Try kernel features in namespaces that end with this process. Prints the gaps as JSON."""

import json
import pkgutil
import subprocess
import sys

from orchestrator import namespaces
from orchestrator.needs import KernelFeature, search_path


def enter() -> None:
    """Do what the runner does first. Only the child, the new PID 1, returns."""
    namespaces.isolate()
    namespaces.mount("tmpfs", "/run", "tmpfs")
    namespaces.write("/proc/sys/net/ipv4/ip_forward", "1")


def attempt(feature: KernelFeature) -> None:
    for line in feature.commands:
        env = {"PATH": search_path()}
        done = subprocess.run(line.split(), capture_output=True, text=True, env=env)
        if done.returncode:
            raise OSError(done.stderr.strip().partition("\n")[0])
    if feature.probe:
        feature.probe()


def main(arguments: list[str]) -> dict[str, str]:
    """Each argument is NAME=MODULE:ATTRIBUTE, as in an entry point."""
    pairs = (argument.split("=") for argument in arguments)
    features = {name: pkgutil.resolve_name(target) for name, target in pairs}
    try:
        enter()
    except OSError as error:
        return {"namespaces": str(error)}
    gaps = {}
    for name, feature in features.items():
        try:
            attempt(feature)
        except OSError as error:
            gaps[name] = str(error) or "not in this kernel"
    return gaps


if __name__ == "__main__":
    print(json.dumps(main(sys.argv[1:])))
