"""`netrig labs` and `netrig new`."""

import re
import shlex
import shutil
import sys
import textwrap
from pathlib import Path

import click

from orchestrator.errors import BadInput, suggest
from orchestrator.labfile.catalog import exercises, shipped_labs
from orchestrator.labfile.document import read_document

QUESTIONS = "questions.md"


@click.command()
@click.argument("word", required=False, default="")
def labs(word: str) -> None:
    """List the shipped labs and exercises, or those that mention WORD."""
    starts = {name: path for name, path in exercises().items() if path.stem == "start"}
    rows = {}
    for name, path in (shipped_labs() | starts).items():
        data = read_document(path).data
        text = " ".join(data.get("description", "").split())
        if name in starts:
            text = f"Exercise: {text}"
        text += f" Cases: {', '.join(data['cases'])}." if data.get("cases") else ""
        if word.lower() in f"{name} {text}".lower():
            rows[name] = text
    if not rows:
        raise BadInput(f'no shipped lab mentions "{word}"')
    margin = max(map(len, rows)) + 2
    # A pipe gets one line for each lab.
    width = shutil.get_terminal_size().columns if sys.stdout.isatty() else sys.maxsize
    for name, text in rows.items():
        lines = textwrap.wrap(text, max(width - margin, 20))
        click.echo(name.ljust(margin) + f"\n{'':{margin}}".join(lines))


def _copies(source: Path, target: Path) -> dict[Path, bytes]:
    """The lab, the files beside it that it names, and an exercise's page."""
    text = source.read_text(encoding="utf-8")
    files = {target: text.encode()}
    if source.stem == "start":
        files[target.with_suffix(".md")] = source.with_name(QUESTIONS).read_bytes()
    for beside in source.parent.iterdir():
        mention = f"{beside.name}/" if beside.is_dir() else beside.name
        if re.search(rf"\b{re.escape(mention)}", text):
            for path in beside.rglob("*") if beside.is_dir() else [beside]:
                inner = path.relative_to(source.parent)
                # A topology that was started in its own folder has left its runs there.
                if path.is_file() and "runs" not in inner.parts:
                    files[target.parent / inner] = path.read_bytes()
    # Without its name a lab takes that of its file, and so do its run folders.
    if source.stem != "start" and target.stem != source.stem:
        files[target] = re.sub(r"(?m)^name: .*\n", "", text).encode()
    return files


@click.command()
@click.argument("lab")
@click.argument("file", required=False)
def new(lab: str, file: str | None) -> None:
    """Start a lab of your own from a shipped one, as in: netrig new ospf/ring mine.yaml

    FILE may be a folder. An exercise comes with its page of questions. Nothing is overwritten.
    """
    known, name = shipped_labs() | exercises(), lab.removesuffix(".yaml")
    if name not in known:
        raise BadInput(f'no shipped lab "{lab}"{suggest(name, known)}; netrig labs lists them')
    target = Path(file or ".")
    if target.is_dir() or (file or "").endswith("/"):
        target /= name.partition("/")[2]
    if target.suffix.lower() not in (".yaml", ".yml"):
        target = target.with_name(f"{target.name}.yaml")
    files = _copies(known[name], target)
    for path, content in list(files.items()):
        if path != target and path.is_file() and path.read_bytes() == content:
            del files[path]
        elif path.exists() or path.is_symlink():
            raise BadInput(f"{path} exists, and is never overwritten; give another FILE or folder")
    for path, content in files.items():
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            with path.open("xb") as copy:
                copy.write(content)
        except OSError as error:
            raise BadInput(f"cannot write {path}: {error.strerror}") from None
        click.echo(f"wrote {path}")
    click.echo(f"Run it: netrig run {shlex.quote(str(target))}")
