"""A plug-in's host side: what reads its keys, plans its nodes and measures its runs."""

from orchestrator.errors import BadInput, CannotRun, Problem
from orchestrator.jsonable import Json
from orchestrator.lab.keys import EventKeys, LinkKeys, NodeKeys
from orchestrator.lab.model import Call, Event, Flow, Interface, Lab, Link, Node, Step, Verb
from orchestrator.lab.plan import NodePlan, Plan, Process, Sample
from orchestrator.lab.refusal import Refusal
from orchestrator.lab.values import (
    Address,
    AddressWithLength,
    BitRate,
    Command,
    FilePath,
    FileText,
    Keys,
    Line,
    Name,
    NodeName,
    NodeNames,
    OneOrMore,
    PacketRate,
    Prefix,
    Ratio,
    Seconds,
    Text,
)
from orchestrator.labfile.importing import Imported
from orchestrator.machines import cache, debian
from orchestrator.needs import KernelFeature, Needs, Program
from orchestrator.plugins.base import Action, ExternalRunner, Extra, Feature, Kind, Medium
from orchestrator.plugins.container import ContainerSpec
from orchestrator.plugins.control import ControlProtocol, byte_at
from orchestrator.plugins.drawing import Arrow, Badge, Drawing, Samples, Switch
from orchestrator.plugins.meter import Frame, Meter, Missing, Value
from orchestrator.plugins.registry import kind as kind_named
from orchestrator.plugins.registry import medium as medium_named
from orchestrator.plugins.runtime import RuntimePlanner
from orchestrator.protocols.frr.bgp_sessions import BgpNeighborFeature, Session
from orchestrator.protocols.frr.router import FrrFeature, Router
from orchestrator.protocols.linux.kind import ProgramKeys, ProgramKind
from orchestrator.recording.folder import Recording, RunInfo

__all__ = [
    "Action",
    "Address",
    "AddressWithLength",
    "Arrow",
    "BadInput",
    "Badge",
    "BgpNeighborFeature",
    "BitRate",
    "Call",
    "CannotRun",
    "Command",
    "ContainerSpec",
    "ControlProtocol",
    "Drawing",
    "Event",
    "EventKeys",
    "ExternalRunner",
    "Extra",
    "Feature",
    "FilePath",
    "FileText",
    "Flow",
    "Frame",
    "FrrFeature",
    "Imported",
    "Interface",
    "Json",
    "KernelFeature",
    "Keys",
    "Kind",
    "Lab",
    "Line",
    "Link",
    "LinkKeys",
    "Medium",
    "Meter",
    "Missing",
    "Name",
    "Needs",
    "Node",
    "NodeKeys",
    "NodeName",
    "NodeNames",
    "NodePlan",
    "OneOrMore",
    "PacketRate",
    "Plan",
    "Prefix",
    "Problem",
    "Process",
    "Program",
    "ProgramKeys",
    "ProgramKind",
    "Ratio",
    "Recording",
    "Refusal",
    "Router",
    "RunInfo",
    "RuntimePlanner",
    "Sample",
    "Samples",
    "Seconds",
    "Session",
    "Step",
    "Switch",
    "Text",
    "Value",
    "Verb",
    "byte_at",
    "cache",
    "debian",
    "kind_named",
    "medium_named",
]
