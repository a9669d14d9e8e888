"""`netrig doctor`: what this machine offers a lab, and the fix for each gap."""

import os
from collections.abc import Iterator
from typing import NamedTuple

import click

from orchestrator.errors import CannotRun
from orchestrator.machines import bootstrap
from orchestrator.machines.choose import OTHER_REMEDIES
from orchestrator.machines.features import feature_names, host_gaps, kernel_feature
from orchestrator.machines.limits import TITLES, host_limits
from orchestrator.machines.qemu import QemuMachine
from orchestrator.machines.uml import UmlMachine
from orchestrator.needs import IP, NFT, TC, Program, how_to_install
from orchestrator.plugins import registry
from orchestrator.simulators import finding, firmware
from orchestrator.systems.catalog import RELEASES, System


class Row(NamedTuple):
    name: str
    usable: bool
    state: str
    note: str


PROGRAMS = (
    IP,
    TC,
    NFT,
    Program("ethtool", "ethtool"),
    Program("ping", "iputils-ping"),
    Program("vtysh", "frr"),
    Program("babeld", "babeld"),
    Program("bgpq4", "bgpq4"),
    Program("ssh", "openssh-client"),
)


def feature_rows() -> Iterator[Row]:
    gaps = host_gaps(feature_names())
    for name in feature_names():
        feature = kernel_feature(name)
        if name in gaps:
            yield Row(name, False, "no", f"{feature.title}; fix: {feature.fix}")
        elif "namespaces" in gaps:
            yield Row(name, False, "unknown", f"{feature.title}; the probe needs namespaces")
        else:
            yield Row(name, True, "yes", feature.title)


def limit_rows() -> Iterator[Row]:
    limits = host_limits()
    for name, title in TITLES.items():
        if limit := limits.get(name):
            yield Row(name, True, f"{limit.room:,} ", f"{title}, by {limit.setting}")
        else:
            yield Row(name, True, "unknown", f"{title}; the limit cannot be read here")


def program_rows() -> Iterator[Row]:
    for program in PROGRAMS:
        if path := program.find():
            yield Row(program.name, True, "yes", path)
        else:
            yield Row(program.name, False, "no", f"fix: {how_to_install(program.package)}")


def system_rows() -> Iterator[Row]:
    for system in map(System, RELEASES):
        try:
            if system.folder.is_dir():
                yield Row(system.name, True, "yes", str(system.folder))
            else:
                bootstrap.require_tools("it")
                yield Row(system.name, True, "not built", "made at first use")
        except CannotRun as error:
            yield Row(system.name, False, "no", str(error))


def runtime_rows() -> Iterator[Row]:
    for name in registry.names("runtimes"):
        try:
            yield Row(name, True, "yes", registry.runtime(name).check() or f"--runtime {name}")
        except CannotRun as error:
            yield Row(name, False, "no", str(error))


def simulator_rows() -> Iterator[Row]:
    for name in finding.SIMULATORS:
        try:
            yield Row(name, True, "yes", finding.image_of(name) or finding.find(name))
        except finding.Missing as lack:
            yield Row(name, False, "no", f"it {lack}".replace("\n", "; "))
    if (contiki := os.environ.get("NETRIG_CONTIKI")) and os.path.isdir(os.path.expanduser(contiki)):
        yield Row("contiki-ng", True, "yes", contiki)
    else:
        fix = "fix: set NETRIG_CONTIKI to your copy of it"
        yield Row("contiki-ng", False, "no", f"only for the labs with its firmware; {fix}")
    for port in (firmware.CC2538, firmware.COOJA):
        what = f"builds netrig's own firmware for {port.name}"
        if path := port.compiler.find():
            yield Row(f"{port.name}-cc", True, "yes", f"{path} {what}")
        else:
            fix = f"fix: {how_to_install(port.compiler.package)}"
            yield Row(f"{port.name}-cc", False, "no", f"{port.compiler.name} {what}; {fix}")


def guest_rows(build: bool) -> Iterator[Row]:
    uml, qemu = UmlMachine(), QemuMachine()
    for guest in (uml, qemu):
        try:
            guest.check_host()
            if build or os.path.isdir(guest.folder()):
                guest.prepare(lambda line: click.echo(line, err=True))
                yield Row(guest.name, True, "yes", str(guest.folder()))
            else:
                yield Row(guest.name, True, "not built", "built at first use, or with --build")
        except CannotRun as error:
            yield Row(guest.name, False, "no", str(error))
            continue
        if guest is qemu and os.path.isdir(qemu.folder()):
            if qemu.kvm_works():
                yield Row("kvm", False, "yes", "QEMU uses it on the real clock")
            else:
                yield Row("kvm", False, "no", "QEMU emulates; fix: a working, writable /dev/kvm")


def show(title: str, rows: list[Row]) -> None:
    click.secho(title, bold=True)
    for row in rows:
        other = None if row.state[0].isdigit() else "yellow"
        colour = {"yes": "green", "no": "red"}.get(row.state, other)
        click.echo(f"  {row.name:<15} {click.style(f'{row.state:<11}', fg=colour)}{row.note}")


@click.command()
@click.option("--build", is_flag=True, help="Build the guests now, not at first use.")
def doctor(build: bool) -> None:
    """Show what this machine offers a lab, and the fix for each gap."""
    features = list(feature_rows())
    show("The host's kernel", features)
    show("Room under the host's limits", list(limit_rows()))
    show("Programs", list(program_rows()))
    show("Systems, whose programs stand in for the host's", list(system_rows()))
    show("Runtimes", list(runtime_rows()))
    show("Simulators", list(simulator_rows()))
    guests = list(guest_rows(build))
    show("Guests, which have every built-in feature", guests)
    if any(row.usable for row in guests):
        click.echo("A lab that needs what the host's kernel lacks runs in a guest.")
    elif features[0].usable:
        click.echo("No guest can start, so a lab runs only if the host has what it needs.")
    else:
        trouble = "no lab can run: the host gives no namespaces, and no guest can start"
        raise CannotRun(f"{trouble}\n{OTHER_REMEDIES}")
