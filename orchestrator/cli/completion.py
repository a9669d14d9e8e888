"""`netrig completion`, and what the Tab key offers."""

import contextlib
import glob
from collections.abc import Callable, Iterable

import click
from click.shell_completion import CompletionItem, get_completion_class

from orchestrator.errors import NetrigError
from orchestrator.labfile.catalog import exercises, find_lab, shipped_labs
from orchestrator.manager import listing

Offer = Callable[[click.Context, str], Iterable[str]]


@click.command()
@click.argument("shell", type=click.Choice(["bash", "zsh", "fish"]))
@click.pass_context
def completion(context: click.Context, shell: str) -> None:
    """Print the script that lets Tab complete commands, labs, cases and nodes.

    \b
    bash, zsh:  eval "$(netrig completion bash)"
    fish:       netrig completion fish | source
    """
    completer = get_completion_class(shell)
    assert completer
    click.echo(completer(context.find_root().command, {}, "netrig", "_NETRIG_COMPLETE").source())


def _shipped(_context: click.Context, _begun: str) -> list[str]:
    return [*shipped_labs(), *exercises()]


def _labs(context: click.Context, begun: str) -> list[str]:
    """Once no shipped lab fits, the shell's own completion of paths does better."""
    fitting = [name for name in _shipped(context, begun) if name.startswith(begun)]
    return fitting and [*sorted(glob.glob(f"{glob.escape(begun)}*.y*ml")), *fitting]


def _keys_of(context: click.Context, section: str) -> list[str]:
    """The file is only parsed, since loading a lab can run its Mininet class."""
    from orchestrator.labfile.document import read_document

    given = context.params
    # An option that lacks its value keeps the words before it from being assigned.
    words = [given.get("lab"), *(given.get("labs") or ()), *context.args]
    if not (lab := next(filter(None, words), None)) or not (path := find_lab(lab)).is_file():
        return []
    data = read_document(path).data
    keys = data.get(section) if isinstance(data, dict) else None
    return list(keys) if isinstance(keys, dict) else []


def _cases(context: click.Context, _begun: str) -> list[str]:
    return _keys_of(context, "cases")


def _params(context: click.Context, _begun: str) -> list[str]:
    return [f"{key}=" for key in _keys_of(context, "params")]


def _live(_context: click.Context, _begun: str) -> list[str]:
    return [entry.name for entry in listing.entries()]


def _nodes(context: click.Context, _begun: str) -> list[str]:
    chosen = context.params.get("name")
    return [n for entry in listing.entries() if chosen in (None, entry.name) for n in entry.nodes]


def _nothing(_context: click.Context, _begun: str) -> list[str]:
    return []


class Offering(click.types.StringParamType):
    """Text with suggestions. Where `paths` is set and none fits, the shell offers files."""

    def __init__(self, offer: Offer, paths: bool = False) -> None:
        self.offer, self.paths = offer, paths

    def shell_complete(
        self, ctx: click.Context, param: click.Parameter, incomplete: str
    ) -> list[CompletionItem]:
        words: Iterable[str] = ()
        with contextlib.suppress(NetrigError, OSError):
            words = dict.fromkeys(self.offer(ctx, incomplete))
        items = [CompletionItem(w) for w in words if w.startswith(incomplete) and w.isprintable()]
        return items or [CompletionItem(incomplete, type="file")] * self.paths


# By an option's flag or an argument's name, so that a plug-in's commands get them too.
OFFERS = {
    **dict.fromkeys(["lab", "labs"], Offering(_labs, paths=True)),
    **dict.fromkeys(["node", "a", "b"], Offering(_nodes)),
    **dict.fromkeys(["--lab", "down name"], Offering(_live)),
    **dict.fromkeys(["--out", "folder", "file", "files", "old", "new"], Offering(_nothing, True)),
    "new lab": Offering(_shipped),
    "--case": Offering(_cases),
    "--set": Offering(_params),
}


def with_offers(command: click.Command) -> click.Command:
    """Called only while a shell completes, so that no other use pays for this module."""
    for param in command.params:
        key = param.opts[0]
        if param.type is click.STRING:
            param.type = OFFERS.get(f"{command.name} {key}") or OFFERS.get(key) or param.type
    if isinstance(command, click.Group):
        for inner in command.commands.values():
            with_offers(inner)
    return command
