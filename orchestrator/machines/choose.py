"""Pick the machine that a lab runs on, and say why."""

from collections.abc import Callable, Iterable, Mapping, Sequence

from orchestrator.errors import BadInput, CannotRun, suggest
from orchestrator.machines.base import Machine, Say
from orchestrator.machines.features import describe, host_gaps, kernel_feature, require_programs
from orchestrator.machines.limits import shortages
from orchestrator.needs import Needs

GUESTS = ("uml", "qemu")
KERNELS = ("auto", "host", *GUESTS)
OTHER_REMEDIES = (
    "A bundle brings a guest that is already built: netrig bundle load FILE\n"
    "Or run the lab on another machine with --host, or in the image from netrig's Dockerfile."
)


def machine_named(name: str) -> Machine:
    # Imported on use, so that a run on the host pays nothing for the guests.
    if name == "host":
        from orchestrator.machines.host import HostMachine

        return HostMachine()
    if name == "uml":
        from orchestrator.machines.uml import UmlMachine

        return UmlMachine()
    if name == "qemu":
        from orchestrator.machines.qemu import QemuMachine

        return QemuMachine()
    raise BadInput(f'no kernel "{name}"{suggest(name, KERNELS)}')


def choose_machine(
    kernel: str,
    clock: str | None,
    needs: Needs,
    say: Say,
    demand: Callable[[], Mapping[str, int]] = dict,
    entry: Sequence[str] = (),
    confined: str = "",
) -> Machine:
    """The prepared machine for `--kernel` and `--clock`.

    `demand` is asked only if the host has the features, since it may have to build the lab's parts.
    `entry` is as in `Job`, and `confined` is a reason for `auto` to pass the host over.
    """
    if kernel not in KERNELS:
        raise BadInput(f'no kernel "{kernel}"{suggest(kernel, KERNELS)}')
    if kernel == "host" and clock == "virtual":
        raise BadInput("the host has only the real clock: use --clock real, or --kernel auto")
    # These are the host's, so no choice of kernel makes up for a missing one.
    require_programs(needs.programs, "the lab")
    if kernel in GUESTS:
        return _first_that_works([kernel], "as asked", needs, say)
    if clock == "virtual":
        return _first_that_works(GUESTS, "the virtual clock needs a guest", needs, say)
    if confined and kernel == "auto":
        return _first_that_works(GUESTS, confined, needs, say)
    gaps = host_gaps(needs.features, entry)
    if not gaps:
        return _host_if_it_has_room(kernel, demand(), needs, say)
    lines = [f"  {describe(name)}; fix: {kernel_feature(name).fix}" for name in gaps]
    if kernel == "host":
        advice = "With --kernel auto, the lab runs in a guest kernel that has them."
        raise CannotRun("\n".join(["this host lacks:", *lines, advice]))
    titles = ", ".join(map(describe, gaps))
    try:
        return _first_that_works(GUESTS, f"the host lacks {titles}", needs, say)
    except CannotRun as error:
        raise CannotRun("\n".join([str(error), "For the host's own kernel:", *lines])) from None


def guest_for(why: str, say: Say) -> str:
    """The name of the first guest that can start."""
    return _first_that_works(GUESTS, why, Needs(), say).name


def _host_if_it_has_room(kernel: str, demand: Mapping[str, int], needs: Needs, say: Say) -> Machine:
    if not (short := shortages(demand)):
        why = "as asked" if kernel == "host" else "it has all that the lab needs"
        return _first_that_works(["host"], why, needs, say)
    fixes = ["this host's limits are too low:", *(f"  {each}; fix: {each.fix}" for each in short)]
    if kernel == "host":
        advice = "With --kernel auto, the lab runs in a guest kernel, which has limits of its own."
        raise CannotRun("\n".join([*fixes, advice]))
    # Each process in UML is a process of the host too.
    guests = ["qemu"] if any(each.limit.name == "processes" for each in short) else GUESTS
    try:
        return _first_that_works(guests, "; ".join(map(str, short)), needs, say)
    except CannotRun as error:
        raise CannotRun("\n".join([*fixes, str(error)])) from None


def _require_features(kernel: str, needs: Needs) -> None:
    for name in sorted(needs.features):
        if kernel not in (feature := kernel_feature(name)).kernels:
            raise CannotRun(f"{kernel} lacks {describe(name)}; fix for the host: {feature.fix}")


def _first_that_works(names: Iterable[str], why: str, needs: Needs, say: Say) -> Machine:
    failures: dict[str, str] = {}
    for name in names:
        machine = machine_named(name)
        try:
            _require_features(name, needs)
            machine.prepare(say)
        except CannotRun as error:
            failures[name] = str(error)
            continue
        passed_over = "".join(f"; not {n}: {text.splitlines()[0]}" for n, text in failures.items())
        say(f"kernel: {name} ({why}{passed_over})")
        return machine
    if len(failures) == 1:
        raise CannotRun(*failures.values())
    lines = [f"{name}: {text}" for name, text in failures.items()]
    raise CannotRun("\n".join([f"{why}, and no guest can start:", *lines, OTHER_REMEDIES]))
