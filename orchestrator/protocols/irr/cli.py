"""`netrig irr`: RPSL files, with no lab."""

import gc
from collections.abc import Callable, Sequence
from typing import Any

import click

from orchestrator.errors import BadInput, InvalidFile, Problem, counted, suggest
from orchestrator.protocols.irr import authority, syntax
from orchestrator.protocols.irr.audit import Rival, ambiguities
from orchestrator.protocols.irr.database import Database, duplicate, parse_objects
from orchestrator.protocols.irr.objects import RESOLVED_CLASSES, RpslObject
from orchestrator.protocols.irr.reader import read_paragraphs
from orchestrator.protocols.irr.resolver import Limits, OverLimit, Resolver

_files = click.argument("files", metavar="FILE...", nargs=-1, required=True)


def _registries(context: object, option: object, text: str | None) -> list[str]:
    try:
        names = [] if text is None else text.split(",")
        return list(dict.fromkeys(syntax.registry_name(name.strip()) for name in names))
    except ValueError as error:
        raise click.BadParameter(str(error)) from None


def _resolving(command: Callable[..., Any]) -> Callable[..., Any]:
    limits = {"depth": "Levels of nested sets.", "size": "Members of one answer."}
    for name, meaning in limits.items():
        bounds = {"type": click.IntRange(1), "default": getattr(Limits(), name), "metavar": "N"}
        command = click.option(f"--max-{name}", help=meaning, show_default=True, **bounds)(command)
    order = "The registries to use, in order. By default all, as they appear in the files."
    return click.option("--sources", metavar="A,B", callback=_registries, help=order)(command)


class Warnings:
    """Prints each to stderr, and counts them."""

    count = 0

    def __call__(self, problem: Problem) -> None:
        self.count += 1
        click.echo(str(problem), err=True)


def _resolver(
    files: Sequence[str], warn: Warnings, sources: list[str], max_depth: int, max_size: int
) -> Resolver:
    database = Database()
    for path in files:
        database.load(path, warn, RESOLVED_CLASSES)
    gc.freeze()
    if not database.registries:
        raise BadInput(f"{', '.join(files)}: no RPSL object could be read")
    for name in sources:
        if name not in database.registries:
            raise BadInput(
                f"--sources: no object is from {name}{suggest(name, database.registries)}"
            )
    return Resolver(database, sources or None, Limits(max_depth, max_size))


def _why_missing(resolver: Resolver, reference: syntax.Member) -> str:
    if reference.registry and reference.registry not in resolver.sources:
        return f"{reference} matches nothing, as the registry {reference.registry} is unknown"
    if place := resolver.unreadable(reference):
        return f"{reference} matches nothing, as the set at {place} is bad"
    where = reference.registry or ", ".join(resolver.sources)
    return f"there is no {reference.kind} {reference.name} in {where}"


@click.group()
def irr() -> None:
    """Expand, validate and audit RPSL with registry-scoped members."""


@irr.command()
@click.argument("name", metavar="SET")
@_files
@click.option("--prefixes", is_flag=True, help="Replace each AS number by its routes' prefixes.")
@click.option("--strict", is_flag=True, help="Print nothing and exit 1 after any warning.")
@_resolving
def expand(name: str, files: Sequence[str], prefixes: bool, strict: bool, **options: Any) -> int:
    """Print the members of a set, one a line. SET may name its registry: RIPE::AS-X."""
    try:
        reference = syntax.set_reference(name)
    except ValueError as error:
        raise BadInput(str(error)) from None
    resolver = _resolver(files, warn := Warnings(), **options)
    if not (roots := resolver.candidates(reference)):
        raise BadInput(_why_missing(resolver, reference))
    root = roots[0]
    try:
        found = resolver.expand(root)
        lines = (resolver.prefixes if prefixes else resolver.members)(root, found)
    except OverLimit as error:
        raise BadInput(f"{error}; --max-depth and --max-size set the limits") from None
    for item, referrer in found.missing.items():
        warn(Problem(referrer.file, referrer.line, str(referrer), _why_missing(resolver, item)))
    if strict and warn.count:
        return 1
    click.echo("".join(f"{line}\n" for line in lines), nl=False)
    return 0


@irr.command()
@_files
@click.option("--no-generate", is_flag=True, help="Refuse a set that has src-members alone.")
@click.option(
    "--print", "show", is_flag=True, help="Print the valid objects as they would be stored."
)
def check(files: Sequence[str], no_generate: bool, show: bool) -> int:
    """Validate objects as an authoritative registry would. Exits 2 if any is bad."""
    warn, doubts = Warnings(), Warnings()
    places: dict[tuple[str, str, str], str] = {}

    def judge(new: RpslObject) -> None:
        stored, problems, generated = authority.review(new, not no_generate)
        if (key := (new.registry, new.rpsl_class, new.key)) in places:
            problems.append(duplicate(new, places[key]))
        places.setdefault(key, f"{new.file}:{new.line}")
        for problem in problems:
            warn(problem)
        if generated and not problems:
            note = f"a registry generates its {generated} from src-members"
            click.echo(str(Problem(new.file, new.line, str(new), note)), err=show)
        if show and not problems:
            click.echo(f"{stored.text}\n")

    for path in files:
        before, objects = warn.count, 0
        try:
            for new in parse_objects(read_paragraphs(path), path, warn, doubts):
                objects += 1
                judge(new)
        except InvalidFile as error:
            warn(error.problems[0])
        if warn.count == before and not objects:
            warn(Problem(path, 0, "", "there is no object"))
        if warn.count == before:
            click.echo(f"{path}: ok ({counted(objects, 'object')})", err=show)
    return BadInput.exit_status if warn.count else 0


def _difference(rival: Rival) -> str:
    changes = {"adds": rival.adds, "drops": rival.drops}
    said = [f"{verb} {' '.join(items)}" for verb, items in changes.items() if items]
    return (
        f"cannot be compared: {rival.error}"
        if rival.error
        else "; ".join(said) or "changes nothing"
    )


@irr.command()
@_files
@click.option("--strict", is_flag=True, help="Exit 1 if any reference is ambiguous.")
@_resolving
def audit(files: Sequence[str], strict: bool, **options: Any) -> int:
    """List each reference that several registries could answer, and what the choice changes."""
    count, incomplete = 0, False
    for found in ambiguities(_resolver(files, Warnings(), **options)):
        count += 1
        referrer, meaning = found.referrer, f"{found.reference} resolves to {found.winner}"
        click.echo(str(Problem(referrer.file, found.line, str(referrer), meaning)))
        for rival in found.rivals:
            click.echo(f"  {rival.group} instead {_difference(rival)}")
            incomplete |= bool(rival.error)
    click.echo(counted(count, "ambiguous reference"), err=True)
    return BadInput.exit_status if incomplete else int(strict and count > 0)


@irr.command()
@_files
@click.option("--address", default="127.0.0.1", show_default=True, help="Where to listen.")
@click.option("--port", type=click.IntRange(0, 65535), default=4343, show_default=True)
@_resolving
def serve(files: Sequence[str], **options: Any) -> None:
    """Answer IRRd queries about the files, as for `bgpq4 -h 127.0.0.1:4343`."""
    from orchestrator.protocols.irr import server

    server.serve(server.Settings(dumps=list(files), **options))
