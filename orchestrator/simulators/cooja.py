"""Cooja's input: the mote types of the user's `.csc`, with the lab's motes and our script."""

import copy
import json
import os
import re
import shutil
from base64 import b64encode
from collections import Counter
from functools import cache, lru_cache
from pathlib import Path
from xml.etree.ElementTree import Element, ParseError, SubElement, fromstring, indent, tostring

from orchestrator.errors import BadInput, CannotRun, InvalidFile, Problem, suggest
from orchestrator.lab.model import Lab
from orchestrator.lab.refusal import Refusal
from orchestrator.plugins.templates import render
from orchestrator.simulators import firmware, roles
from orchestrator.simulators.backend import Ask, Backend, Content
from orchestrator.simulators.keys import CONTIKI, FirmwareKeys
from orchestrator.simulators.motes import number_of, speaks_slip
from orchestrator.textfile import read_text

PACKAGE = "org.contikios.cooja"
PATH_TAGS = ("source", "contikiapp", "firmware", "elf")
BESIDE, SPACING = "[CONFIG_DIR]", 30
# 802.15.4's macAckWaitDuration, in seconds.
ACK_WAIT = 864e-6
# Cooja's own launcher gives these. Native motes crash the JVM with compressed pointers.
JVM_OPTIONS = [
    "-XX:-UseCompressedOops",
    "-XX:-UseCompressedClassPointers",
    "--enable-native-access=ALL-UNNAMED",
    # Contiki-NG 5.0's Cooja calls native code through a preview feature of Java 21.
    "--enable-preview",
]


@lru_cache(maxsize=8)
def _parse(path: Path, text: str) -> Element:
    try:
        root = fromstring(text)
    except ParseError as error:
        message = f"not XML: {str(error).split(':')[0]}"
        raise InvalidFile([Problem(str(path), error.position[0], "", message)]) from None
    if root.tag != "simconf" or root.find("simulation/motetype") is None:
        raise InvalidFile([Problem(str(path), 0, "", "not a Cooja simulation with a mote type")])
    return root


def _names(motetype: Element) -> list[str]:
    programs = [Path(text.strip()).stem for tag in PATH_TAGS if (text := motetype.findtext(tag))]
    labels = [motetype.findtext(tag, "").strip() for tag in ("identifier", "description")]
    return list(dict.fromkeys(filter(None, programs + labels)))


def mote_type(path: Path, wanted: str | None) -> tuple[Element, Element]:
    """The file's root, and the type with this program, identifier or description."""
    root = _parse(path, read_text(path))
    types = root.findall("simulation/motetype")
    found = [each for each in types if wanted is None or wanted in _names(each)]
    if len(found) == 1:
        return root, found[0]
    choices = [name for each in found or types for name in _names(each) if name != wanted]
    if found:
        raise ValueError(f'{path} has several such types; give "type": {", ".join(choices)}')
    raise ValueError(f'{path} has no mote type "{wanted}"{suggest(wanted or "", choices)}')


def _add(parent: Element, tag: str, text: object = None, **children: object) -> Element:
    element = SubElement(parent, tag)
    element.text = None if text is None else str(text)
    for name, value in children.items():
        _add(element, name, value)
    return element


@cache
def _built_in_type() -> tuple[Element, Element]:
    """As `mote_type` gives it. The firmware is built, and only needs the name that Cooja chose."""
    root, library = Element("simconf", version="2022112801"), f"{BESIDE}/{firmware.COOJA.product}"
    install = f"sh -c 'install -D {firmware.COOJA.product} build/cooja/${{LIBNAME##*/}}'"
    parts = {"description": "netrig", "source": library, "commands": install}
    motetype = _add(root, "motetype", f"{PACKAGE}.contikimote.ContikiMoteType", **parts)
    _add(motetype, "moteinterface", f"{PACKAGE}.interfaces.Position")
    for name in ("MoteID", "RS232", "Radio", "Clock"):
        _add(motetype, "moteinterface", f"{PACKAGE}.contikimote.interfaces.Contiki{name}")
    return root, motetype


def _id_interface(motetype: Element) -> str:
    """The class through which motes of this type take their number."""
    for element in [*motetype.iter("moteinterface"), *motetype.iter("interface_config")]:
        if (name := (element.text or "").strip()).endswith("MoteID"):
            return name
    if "mspmote" in (motetype.text or ""):
        return f"{PACKAGE}.mspmote.interfaces.MspMoteID"
    return f"{PACKAGE}.contikimote.interfaces.ContikiMoteID"


def _positions(lab: Lab) -> dict[str, tuple[int, int]]:
    """Rows by the distance from the first node. Only the window uses them."""
    rows: dict[str, int] = {}
    for start in lab.nodes:
        queue = [] if start in rows else [start]
        rows.setdefault(start, 0)
        for node in queue:
            for peer in (p.node for end in lab.interfaces(node) for p in lab.peers(end)):
                if peer not in rows:
                    rows[peer] = rows[node] + 1
                    queue.append(peer)
    widths, placed, found = Counter(rows.values()), Counter[int](), {}
    for node, row in rows.items():
        found[node] = (2 * placed[row] - widths[row]) * SPACING // 2, row * SPACING
        placed[row] += 1
    return found


class Cooja(Backend):
    title, entry, port = "Cooja", "lab.csc", firmware.COOJA

    def check(self, mote: FirmwareKeys) -> None:
        if mote.built_in:
            return
        if mote.csc is None:
            raise ValueError('cooja needs "csc", a simulation file that has this mote\'s type')
        try:
            if not mote.csc.startswith(CONTIKI):
                mote_type(Path(mote.csc), mote.type)
        except InvalidFile as error:
            raise Refusal(str(error), "csc") from None

    def user_files(self, mote: FirmwareKeys) -> list[str]:
        return [mote.csc] if mote.csc else []

    def _moved(self, element: Element, csc: Path) -> Element:
        """A copy whose paths hold from any folder."""
        moved, contiki = copy.deepcopy(element), self.settings.contiki_folder()
        for part in moved.iter():
            if part.tag in (*PATH_TAGS, "project") and (text := (part.text or "").strip()):
                text = text.replace(BESIDE, str(csc.parent))
                text = text.replace(CONTIKI, str(contiki or CONTIKI))
                part.text = text if text.startswith("[") else str(csc.parent / text)
        return moved

    def _simulation(self) -> Element:
        lab, root = self.lab, Element("simconf")
        seed = (lab.seed + 2**63) % 2**64 - 2**63
        # In a mixed lab the script, which a mote's first line starts, must be there for time 0.
        delay = 1000 if self.mixed else 10**6
        simulation = _add(root, "simulation", title=lab.name, randomseed=seed, motedelay_us=delay)
        _add(simulation, "radiomedium", f"{PACKAGE}.radiomediums.DirectedGraphMedium")
        _add(simulation, "events", logoutput=40000)
        types: dict[Element, Element] = {}
        projects: dict[str | None, Element] = {}
        places = _positions(lab)
        for name, mote in self.motes.items():
            node = lab.nodes[name]
            csc = self.settings.locate(mote.csc) if mote.csc else Path(BESIDE, self.entry)
            try:
                theirs, motetype = mote_type(csc, mote.type) if mote.csc else _built_in_type()
            except ValueError as error:
                raise BadInput(f"{node.name}: {error}") from None
            if motetype not in types:
                root.attrib |= theirs.attrib
                moved = (self._moved(project, csc) for project in theirs.findall("project"))
                projects |= {project.text: project for project in moved}
                simulation.append(ours := types.setdefault(motetype, self._moved(motetype, csc)))
                ours[:] = [part for part in ours if part.tag not in ("mote", "identifier")]
            x, y = places[node.name]
            element = _add(types[motetype], "mote")
            _add(element, "interface_config", f"{PACKAGE}.interfaces.Position", x=x, y=y, z=0)
            _add(element, "interface_config", _id_interface(motetype), id=node.index + 1)
        root[:0] = projects.values()
        return root

    def files(self, window: bool = False) -> dict[str, Content]:
        root = self._simulation()
        if window:
            _add_windows(root)
        timeout = round(self.length * 1000) + 1000
        numbers = {name: number_of(self.lab, name) for name in self.motes}
        settings = {
            numbers[name]: b64encode(roles.packed(self.lab, name, mote, ACK_WAIT)).decode()
            for name, mote in self.motes.items()
            if mote.built_in
        }
        script = render(
            "simulators/cooja.js.j2",
            timeout=timeout,
            settings=json.dumps(settings),
            slip=json.dumps({numbers[name]: speaks_slip(self.lab, name) for name in numbers}),
            **self.exchange,
        )
        plugin = _add(root, "plugin", f"{PACKAGE}.plugins.ScriptRunner")
        _add(plugin, "plugin_config", script=script, active="true")
        SubElement(plugin, "bounds", x="0", y="400", width="400", height="300")
        indent(root)
        text = f'<?xml version="1.0" encoding="UTF-8"?>\n{tostring(root, "unicode")}\n'
        library = {self.port.product: self.port.build()} if self.has_built_in else {}
        return {self.entry: text, **library}

    def shared_folders(self) -> list[Path]:
        root, contiki = self._simulation(), self.settings.contiki_folder()
        files = [Path(part.text or "") for tag in PATH_TAGS for part in root.iter(tag)]
        folders = {file.parent.resolve() for file in files if file.is_absolute()}
        folders |= {contiki.resolve()} if contiki else set()
        return sorted(folder for folder in folders if folder.is_dir())

    def launcher(self) -> list[str]:
        if not self.program.endswith(".jar"):
            return [self.program]
        if not self.image and not shutil.which("java"):
            raise CannotRun("Cooja needs java; fix: apt-get install default-jdk")
        # Java 17 keeps its native calls in a module that later versions lack.
        choose = (
            "m=jdk.incubator.foreign; if java --list-modules | grep -q $m;"
            ' then exec java --add-modules=$m "$@"; else exec java "$@"; fi'
        )
        return ["sh", "-c", choose, "sh", *JVM_OPTIONS, "-jar", self.program]

    def arguments(self, folder: Path, ask: Ask) -> list[str]:
        arguments, usage = ["--no-gui", "--logdir=."], ask(["--help"])
        if re.search(r"--javac\b", usage):
            javac = "/usr/bin/javac" if self.image else shutil.which("javac")
            if not javac:
                raise CannotRun("this Cooja needs javac; fix: apt-get install default-jdk")
            arguments.append(f"--javac={javac}")
        if (contiki := self.settings.contiki_folder()) and os.path.isdir(contiki):
            arguments.append(f"--contiki={contiki}")
        return [*arguments, self.entry]


def _add_windows(root: Element) -> None:
    views = {
        "Visualizer": (0, 0, 400),
        "LogListener": (400, 0, 700),
        "RadioLogger": (400, 400, 700),
    }
    for name, (x, y, width) in views.items():
        plugin = _add(root, "plugin", f"{PACKAGE}.plugins.{name}")
        if name == "Visualizer":
            config = _add(plugin, "plugin_config")
            for skin in ("IDVisualizerSkin", "DGRMVisualizerSkin", "TrafficVisualizerSkin"):
                _add(config, "skin", f"{PACKAGE}.plugins.skins.{skin}")
        SubElement(plugin, "bounds", x=str(x), y=str(y), width=str(width), height="400")
