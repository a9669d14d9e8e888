"""The keys of a simulated lab: `simulator`, those of `kind: firmware`, and a flow's `pattern`."""

import os
import re
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import (
    AfterValidator,
    Field,
    PlainValidator,
    ValidationInfo,
    WithJsonSchema,
    model_validator,
)

from orchestrator.errors import CannotRun, suggest
from orchestrator.lab.keys import Pattern
from orchestrator.lab.values import FilePath, Keys, Line, OneOrMore, Seconds
from orchestrator.plugins.parts import validate
from orchestrator.simulators.roles import RoleKeys

# As in Cooja's own files. Such a path is looked for only when the lab runs.
CONTIKI = "[CONTIKI_DIR]"
RENODE_PLATFORMS = "platforms/"
PRESETS = {
    "rpl-udp": {
        "sent": r"Sending request (?P<number>\d+) to (?P<address>[0-9a-f:]+)",
        "missed": "Not reachable yet",
        "received": r"Received request 'hello (?P<number>\d+)' from (?P<address>[0-9a-f:]+)",
        "frame": r"hello (?P<number>\d+)$",
    }
}


def _user_file(value: object, info: ValidationInfo) -> str:
    if isinstance(value, str) and value.startswith(f"{CONTIKI}/") and value.isprintable():
        return value
    return str(validate(FilePath, value, info.context))  # type: ignore[arg-type]


def _platform(value: object, info: ValidationInfo) -> str:
    try:
        return _user_file(value, info)
    except ValueError:
        if isinstance(value, str) and re.fullmatch(rf"{RENODE_PLATFORMS}[\w./-]+", value):
            return value
        raise


def _program(value: object, info: ValidationInfo) -> str:
    """A relative path is beside the lab file. The rest is not looked for until the lab runs."""
    text = str(validate(Line, value, info.context))  # type: ignore[arg-type]
    relative = "/" in text and not text.startswith(("/", "~"))
    return _user_file(text, info) if relative else text


def _peripheral(name: str) -> str:
    if not re.fullmatch(r"[A-Za-z_]\w*(\.\w+)*", name, re.ASCII):
        raise ValueError(f'"{name[:80]}" is not a peripheral\'s name, such as sysbus.uart0')
    return name


def _numbered(pattern: str) -> str:
    if "number" not in re.compile(pattern).groupindex:
        raise ValueError(r"needs a group for the packet's number, such as (?P<number>\d+)")
    return pattern


def _on_bytes(pattern: str) -> str:
    try:
        re.compile(pattern.encode())
    except re.error as error:
        raise ValueError(f"not a regular expression on bytes: {error}") from None
    return pattern


def _image(name: str) -> str:
    if not re.fullmatch(r"\w[\w./:@-]*", name, re.ASCII):
        raise ValueError(f'"{name[:80]}" is not the name of a container image')
    return name


_TEXT = WithJsonSchema({"type": "string"})
UserFile = Annotated[str, PlainValidator(_user_file), _TEXT]
Peripheral = Annotated[Line, AfterValidator(_peripheral)]
Numbered = Annotated[Pattern, AfterValidator(_numbered)]


class Shorthand(Keys):
    """A mapping that a single word may stand for."""

    @classmethod
    def spelt_out(cls, word: str) -> dict[str, str]:
        raise NotImplementedError

    @model_validator(mode="before")
    @classmethod
    def _spell_out(cls, data: Any) -> Any:
        return cls.spelt_out(data) if isinstance(data, str) else data

    @classmethod
    def __get_pydantic_json_schema__(cls, core_schema: Any, handler: Any) -> Any:
        schema = handler(core_schema)
        handler.resolve_ref_schema(schema)["type"] = ["object", "string"]
        return schema


class SimulatorKeys(Shorthand):
    name: Literal["cooja", "renode"]
    program: Annotated[str, PlainValidator(_program), _TEXT] | None = None
    image: Annotated[Line, AfterValidator(_image)] | None = None
    contiki: Annotated[str, PlainValidator(_program), _TEXT] | None = None
    # Wall time in which the simulator's clock must move.
    patience: Annotated[Seconds, Field(ge=1)] = 300.0
    # How far Renode lets its machines run apart.
    quantum: Annotated[Seconds, Field(ge=1e-6, le=1)] = 100e-6
    # Whether Renode hands a frame over at once, and not at the end of the quantum.
    immediate: bool = False

    @classmethod
    def spelt_out(cls, word: str) -> dict[str, str]:
        return {"name": word}

    def contiki_folder(self) -> Path | None:
        given = self.contiki or os.environ.get("NETRIG_CONTIKI")
        return Path(os.path.expanduser(given)).absolute() if given else None

    def locate(self, file: str) -> Path:
        """Where a `UserFile` is."""
        if file.startswith(CONTIKI):
            if (contiki := self.contiki_folder()) is None:
                raise CannotRun(
                    f"this lab needs {file}; fix: set NETRIG_CONTIKI to your copy of Contiki-NG"
                    " (https://github.com/contiki-ng/contiki-ng)"
                )
            file = f"{contiki}{file.removeprefix(CONTIKI)}"
        if not os.path.isfile(file):
            raise CannotRun(f"this lab needs {file}, which is not there; is the firmware built?")
        return Path(file)


class FirmwareKeys(RoleKeys):
    """With none of the keys that name a firmware, it is netrig's own."""

    # For Cooja.
    csc: UserFile | None = None
    type: Line | None = None
    # For Renode.
    elf: UserFile | None = None
    platform: Annotated[str, PlainValidator(_platform), _TEXT] | None = None
    radio: Peripheral = "sysbus.radio"
    uart: Peripheral = "sysbus.uart0"
    setup: OneOrMore[Line] = Field(default_factory=list)
    reset: OneOrMore[Line] = Field(default_factory=list)

    @property
    def built_in(self) -> bool:
        return not (self.csc or self.type or self.elf or self.platform)

    @model_validator(mode="after")
    def _fits_a_macro(self) -> Self:
        if any('"""' in command for command in self.reset):
            raise ValueError('"reset" becomes a macro, which cannot hold three quotation marks')
        return self


class PatternKeys(Shorthand):
    sent: Numbered
    received: Numbered
    missed: Pattern | None = None
    frame: Annotated[Numbered, AfterValidator(_on_bytes)] | None = None

    @classmethod
    def spelt_out(cls, word: str) -> dict[str, str]:
        if word not in PRESETS:
            raise ValueError(f'no preset "{word[:80]}"{suggest(word, PRESETS)}')
        return PRESETS[word]
