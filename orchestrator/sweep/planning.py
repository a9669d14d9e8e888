"""From labs, values and seeds to the list of runs. Bad input is found before any starts."""

import hashlib
import itertools
import math
import re
import shlex
import sys
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from orchestrator.errors import BadInput, suggest
from orchestrator.fingerprint import of_file, of_folders, of_netrig
from orchestrator.jsonable import Json, dumps
from orchestrator.lab.model import Lab
from orchestrator.labfile.catalog import find_lab, shipped_labs
from orchestrator.labfile.document import scalar
from orchestrator.labfile.importing import read_lab_file
from orchestrator.labfile.loader import build_lab
from orchestrator.manager.external import external_runner_of
from orchestrator.plugins import parts
from orchestrator.plugins.planning import plan_lab
from orchestrator.remote.archives import files_under
from orchestrator.sweep.summary import Run
from orchestrator.systems.catalog import NAMES

MAX_RUNS = 10_000
# In a lab with no param of this name, its values are those of `--system`.
SYSTEM = "system"
# For each param, its values as they would be typed in a lab file.
Values = Mapping[str, Sequence[str]]


@dataclass
class Task:
    """`place` is where its run folder belongs, and `options` are keywords of `api.run`."""

    run: Run
    lab: Lab
    options: Json
    place: str
    # Of all that decides the outcome, so that a sweep resumes only with the same input.
    fingerprint: str


class LabFile:
    def __init__(self, source: str | Path) -> None:
        self.path = find_lab(source)
        self.document = read_lab_file(self.path)
        place = self.path.resolve()
        self.shipped = next((k for k, p in shipped_labs().items() if p.resolve() == place), "")
        self.params = self._keys("params")
        self.cases: list[str | None] = [*self._keys("cases")] or [None]

    def _keys(self, section: str) -> list[str]:
        data = self.document.data
        found = data.get(section) if isinstance(data, dict) else None
        return list(found) if isinstance(found, dict) else []

    def load(self, case: str | None, texts: Mapping[str, str], seed: int) -> Lab:
        params = {key: scalar(text) for key, text in texts.items()}
        return build_lab(self.document, self.path.parent, case, params, seed)


def _slug(text: str) -> str:
    """A folder's name. One that had to change ends in a hash, and so stays apart from others."""
    plain = re.sub(r"[^A-Za-z0-9_=+,.-]|^[.-]", "_", text)[:80]
    digest = hashlib.sha256(text.encode(errors="replace")).hexdigest()[:8]
    return plain if plain == text else f"{plain}-{digest}"


def _digest_of_files(lab: Lab) -> dict[str, str]:
    digests = {}
    for name, place in lab.files.items():
        digest = hashlib.sha256()
        for path in files_under(Path(place)):
            try:
                with path.open("rb") as file:
                    digest.update(hashlib.file_digest(file, "sha256").digest())
            except OSError as error:
                raise BadInput(f"{path}: {error.strerror}") from None
        digests[name] = digest.hexdigest()
    return digests


def _digest_of_plugins(lab: Lab) -> dict[str, str]:
    """Of each package from outside that plans or measures the lab."""
    used = [*parts.all_parts(lab), *parts.common_meters(lab)]
    digests = {}
    for name in sorted({type(part).__module__.split(".")[0] for part in used} - {"orchestrator"}):
        module = sys.modules[name]
        if folders := getattr(module, "__path__", None):
            digests[name] = of_folders(*map(Path, folders))
        else:
            digests[name] = of_file(module.__file__ or "")
    return digests


def digest_of(lab: Lab, options: Json) -> str:
    """Of all that decides one run's outcome."""
    code = [of_netrig(), _digest_of_plugins(lab)]
    given = dumps([code, replace(lab, files=_digest_of_files(lab)), sorted(options.items())])
    return hashlib.sha256(given.encode()).hexdigest()


def _command(file: LabFile, lab: Lab, texts: Mapping[str, str], options: Json) -> str:
    words = ["netrig", "run", file.shipped or str(file.path)]
    words += ["--case", lab.case] if lab.case else []
    words += [word for key, text in texts.items() for word in ("--set", f"{key}={text}")]
    words += [word for key, value in options.items() for word in (f"--{key}", str(value))]
    return shlex.join([*words, "--seed", str(lab.seed)])


def tasks_of(
    file: LabFile, cases: Sequence[str | None], values: Values, seeds: int, asked: Json
) -> Iterator[Task]:
    for case, choice in itertools.product(cases, itertools.product(*values.values())):
        texts = dict(zip(values, choice, strict=True))
        varied = {key: text for key, text in texts.items() if len(values[key]) > 1}
        chosen = dict(asked)
        if SYSTEM in texts and SYSTEM not in file.params:
            chosen[SYSTEM] = texts.pop(SYSTEM)
        plan_lab(first := file.load(case, texts, 1))
        # A simulator has its own kernel and clock.
        options = {} if external_runner_of(first) else chosen
        name, files = file.shipped or first.name, _digest_of_files(first)
        code = [of_netrig(), _digest_of_plugins(first)]
        steps = [*name.split("/"), case, *(f"{key}={text}" for key, text in sorted(varied.items()))]
        folder = "/".join(["runs", *map(_slug, filter(None, steps))])
        for seed in range(1, seeds + 1):
            lab = first if seed == 1 else file.load(case, texts, seed)
            run = Run(name, case, varied, seed, command=_command(file, lab, texts, options))
            given = dumps([code, replace(lab, files=files), sorted(options.items())])
            fingerprint = hashlib.sha256(given.encode()).hexdigest()
            yield Task(run, lab, options, f"{folder}/seed-{seed}", fingerprint)


def _check_choices(files: list[LabFile], cases: Sequence[str], values: Values) -> None:
    params = [key for file in files for key in file.params]
    for key, texts in values.items():
        if key == SYSTEM and any(key not in file.params for file in files):
            for text in (text for text in texts if text not in NAMES):
                raise BadInput(f'no system "{text}"{suggest(text, NAMES)}')
        elif key not in params:
            raise BadInput(f'no lab has the param "{key}"{suggest(key, params)}')
        if not texts or len(set(texts)) < len(texts):
            raise BadInput(f'"{key}" needs one value or more, each of them once')
    known = [case for file in files for case in file.cases if case]
    for case in cases:
        if case not in known:
            raise BadInput(f'no lab has the case "{case}"{suggest(case, known)}')


def run_options(**options: object) -> Json:
    """Without those that are left at their defaults."""
    if options.get("kernel") == "host" and options.get("clock") == "virtual":
        raise BadInput("the host has only the real clock: use --clock real, or --kernel auto")
    return {key: value for key, value in options.items() if value not in (None, "auto")}


def plan_sweep(
    labs: Sequence[str | Path], cases: Sequence[str], values: Values, seeds: int, options: Json
) -> list[Task]:
    """A param is varied in the labs that have it. With `cases`, only those cases run."""
    if seeds < 1 or not labs:
        raise BadInput("a sweep needs at least one lab and one seed")
    files = list({file.path.resolve(): file for file in map(LabFile, labs)}.values())
    _check_choices(files, cases, values)
    shares = [
        (
            file,
            [case for case in file.cases if not cases or case in cases],
            {key: texts for key, texts in values.items() if key in (*file.params, SYSTEM)},
        )
        for file in files
    ]
    total = seeds * sum(len(c) * math.prod(map(len, v.values())) for _, c, v in shares)
    if total > MAX_RUNS:
        raise BadInput(f"that makes {total:,} runs, and the limit of a sweep is {MAX_RUNS:,}")
    tasks: list[Task] = []
    owners: dict[str, Path] = {}
    for file, own_cases, own_values in shares:
        for task in tasks_of(file, own_cases, own_values, seeds, options):
            if (owner := owners.setdefault(task.run.lab, file.path)) != file.path:
                both = f'{owner} and {file.path} are both named "{task.run.lab}"'
                raise BadInput(f'{both}; give one another "name"')
            tasks.append(task)
    return tasks
