"""From a lab file to a simulator's input, or to a refusal."""

import re
from itertools import islice
from pathlib import Path
from xml.etree import ElementTree

import pytest

from orchestrator.media.radio.schedule import draws
from orchestrator.plugins.planning import plan_lab
from orchestrator.plugins.published import published
from orchestrator.simulators.backend import backend_of
from orchestrator.simulators.orders import orders
from tests.lab.reader import load, refusal
from tests.simulators.standins import CSC

MOTE = "{kind: firmware, csc: '[CONTIKI_DIR]/a.csc'}"
LAB = {
    "simulator": "cooja",
    "settle": "10s",
    "nodes": f"{{a: &mote {MOTE}, b: *mote, c: *mote}}",
    "links": "[{link: a -- b, medium: radio, delivery: 90%, reverse: 60%}]",
}
FLOW = "from: a, to: b, pattern: rpl-udp"


def text(**changes):
    return "".join(f"{key}: {value}\n" for key, value in (LAB | changes).items() if value)


def test_events_become_timed_orders():
    events = [
        "{at: 1s, fail: a -> b}",
        "{at: 2s, repair: a -- b}",
        "{at: 3s, impair: b -> a, loss: 50%}",
        "{at: 4s, kill: b}",
        "{at: 5s, restart: b}",
        "{at: 6s, partition: [a]}",
    ]
    lab = load(text(scenario=f"[{', '.join(events)}]", duration="7s"))
    assert "".join(orders(lab)).replace("000000 ", " ").splitlines() == [
        *("0 rate 1 2 0.900000", "0 rate 2 1 0.600000"),
        *("11 step 0 0", "11 rate 1 2 0.000000"),
        *("12 step 1 0", "12 rate 1 2 0.900000"),
        *("13 step 2 0", "13 rate 2 1 0.300000"),
        *("14 step 3 0", "14 off 2", "14 rate 1 2 0.000000", "14 rate 2 1 0.000000"),
        *("15 step 4 0", "15 on 2", "15 rate 1 2 0.900000", "15 rate 2 1 0.300000"),
        *("16 step 5 0", "16 rate 1 2 0.000000", "16 rate 2 1 0.000000"),
        "17 end",
    ]


def test_redraws_are_those_of_real_radios_and_do_not_mend_a_failed_link():
    links = "[{link: a -- b, medium: radio, delivery: 70%..100%, redraw: 20s}]"
    scenario = "[{at: 15s, fail: a -- b}, {at: 35s, repair: a -- b}]"
    lab = load(text(links=links, scenario=scenario, duration="40s"), seed=7)
    rates = [draw.rates[0] for draw in islice(draws(lab.links[0], 7), 3)]
    words = [line.split() for line in orders(lab) if " rate 1 2 " in line]
    found = [(int(line[0]) / 1e6, float(line[4])) for line in words]
    assert found == [(0, rates[0]), (20, rates[1]), (25, 0), (45, rates[2])]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"settle": ""}, "1: simulator: cooja cannot tell when firmware is ready"),
        ({"clock": "real"}, "5: clock: cooja cannot run on the real clock"),
        ({"simulator": "ns3"}, '1: simulator.name: should be "cooja" or "renode"'),
        ({"simulator": "{name: cooja, image: --privileged}"}, "not the name of a container image"),
        ({"simulator": "renode"}, '3: nodes.a: renode needs "elf"'),
        ({"simulator": ""}, '2: nodes.a.kind: this needs "simulator: cooja"'),
        ({"nodes": f"{{a: {MOTE}, b: host}}"}, 'kind of node only by "medium: slip"'),
        ({"nodes": "{a: host, b: host}"}, "1: simulator: cooja has nothing to run"),
        ({"nodes": f"{{a: &m {MOTE}, b: {{<<: *m, root: true}}}}"}, "b.root: only the built-in"),
        ({"nodes": f"{{a: &m {MOTE}, b: {{<<: *m, gateway: a}}}}"}, 'give a mote "gateway"'),
        ({"links": "[a -- b]"}, "4: links[0]: cooja has only radio links"),
        ({"links": "[{link: a -- b, medium: radio, cost: 2}]"}, 'cannot give a link "cost"'),
        ({"flows": "{f: {from: a, to: b}}"}, "5: flows.f: cooja sends no flow itself"),
        ({"flows": f"{{f: {{{FLOW}, rate: 1/s}}}}"}, '5: flows.f.rate: cooja cannot set "rate"'),
        ({"flows": f"{{f: {{{FLOW}2}}}}"}, 'no preset "rpl-udp2" (did you mean "rpl-udp"?)'),
        ({"flows": "{f: {from: a, to: b, pattern: {sent: x, received: y}}}"}, "needs a group"),
        ({"scenario": "[{at: 1s, run: ls, node: a}]"}, "5: scenario[0].run: cooja cannot carry"),
        ({"scenario": "[{at: 1s, stop: a, process: p}]"}, "one process of a mote"),
        ({"expect": "{up: {node: a, run: ls}}"}, "5: expect.up: cooja cannot run the command"),
        (
            {"scenario": "[{at: 1s, kill: a, name: e}]", "expect": "{routes.convergence.e: 0}"},
            "cooja cannot see a mote's forwarding table",
        ),
        (
            {"links": "[{link: a -- b, medium: radio, redraw: 1s}]", "duration": "700h"},
            "at most 2,000,000 redrawn rates",
        ),
    ],
)
def test_what_a_simulator_cannot_do_is_refused_by_name(changes, message):
    assert message in refusal(text(**changes))


MIXED = {
    "nodes": "{a: {kind: firmware, root: true}, b: firmware, c: host}",
    "links": "[{link: a -- b, medium: radio}, {link: a -- c, medium: slip}]",
}


def with_mote(keys):
    return {"nodes": MIXED["nodes"].replace("b: firmware", f"b: {keys}")}


def with_link(link):
    return {"links": f"{MIXED['links'][:-1]}, {link}]"}


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (with_mote("{kind: firmware, policy: strikt}"), "3: nodes.b.policy"),
        (with_mote("{kind: firmware, advertise: 4}"), "3: nodes.b.advertise"),
        (with_mote("{kind: firmware, objective: mrhof}"), "only the root takes this key"),
        (with_mote("{kind: firmware, classes: {256: strict}}"), "should be a traffic class"),
        (with_mote("{kind: firmware, classes: {8: strict, 9: none}}"), "given twice"),
        (with_mote("firmware, d: firmware"), '"d" needs a link with "medium: radio"'),
        (with_link("{link: b -- c, medium: slip}"), 'and so needs "root: true"'),
        (with_link("{link: c -- a, medium: slip}"), '"a" already has a SLIP link'),
        (with_link("{link: a -- b, medium: slip}"), "to one of another kind"),
        (with_link("{link: b -- c, medium: slip, delay: 1ms}"), 'serial line takes no "delay"'),
        (with_link("b -- c"), "4: links[2]: cooja joins a mote to another kind of node only by"),
        (with_link("{link: b -- c, medium: simulated-radio}"), 'say "radio"'),
        ({"flows": "{f: {from: c, to: b, size: 1233}}"}, "5: flows.f.size: cooja carries at most"),
        ({"flows": "{f: {from: c, to: b, port: 7}}"}, "on which a mote echoes"),
        ({"flows": "{f: {from: c, to: b, group: 'ff3e::1'}}"}, "only IPv6 unicast"),
        ({"scenario": "[{at: 1s, impair: a -- c, loss: 1%}]"}, "5: scenario[0]"),
        (
            {"scenario": "[{at: 1s, kill: b, name: e}]", "expect": "{routes.convergence.e: 0}"},
            "cannot see a mote's forwarding table",
        ),
        (with_mote(MOTE) | {"expect": "{up: {node: b, run: ls}}"}, "cannot run the command"),
    ],
)
def test_what_a_mixed_lab_cannot_do_is_refused_by_name(changes, message):
    assert message in refusal(text(**MIXED | changes))


def test_a_slip_link_has_the_prefix_of_its_mesh_wherever_it_stands():
    links = "[{link: c -- a, medium: slip}, {link: a -- b, medium: radio, prefix: 'fd07::/64'}]"
    lab = load(text(**MIXED | {"links": links}))
    assert [lab.addresses(node) for node in "abc"] == [[f"fd07::{n}/64"] for n in (1, 2, 3)]
    assert [end.name for end in lab.links[0].ends] == ["sl0", "sl0"]


@pytest.mark.parametrize(
    ("content", "keys", "message"),
    [
        (CSC, ", type: udp-servr", 'no mote type "udp-servr" (did you mean "udp-server"?)'),
        (CSC, "", 'several such types; give "type": udp-server, Sink & root, udp-client, sky1'),
        (CSC[:150], "", "mine.csc:5: not XML"),
        ("<html/>", "", "not a Cooja simulation"),
    ],
)
def test_check_reads_the_users_csc(tmp_path, content, keys, message):
    (tmp_path / "mine.csc").write_text(content)
    lab = text(nodes=f"{{a: {{kind: firmware, csc: mine.csc{keys}}}}}", links="")
    assert message in refusal(lab, folder=tmp_path)


def test_a_simulated_lab_may_list_published_figures():
    lab = load(text(published="{source: a paper, figures: {control.packets: 9}}"))
    assert published(lab) == ({"control.packets": 9}, "a paper")


def test_a_motes_radio_is_its_peripheral():
    keys = "elf: '[CONTIKI_DIR]/a', platform: platforms/b.repl, radio: sysbus.other"
    lab = load(text(simulator="renode", nodes=f"{{a: {{kind: firmware, {keys}}}}}", links=""))
    assert backend_of(lab).motes["a"].radio == "sysbus.other"


def test_airtime_on_linuxs_radios_leaves_the_motes_alone():
    nodes = MIXED["nodes"].replace("c: host", "c: host, d: host")
    links = with_link("{link: c -- d, medium: radio, airtime: true, prefix: 'fd01::/64'}")
    plan = plan_lab(load(text(nodes=nodes, **links)))
    assert list(plan.media["radio"]["radios"]) == ["c", "d"]
    assert plan.drivers["simulated-radio"].endswith(":Mesh")


def test_check_knows_an_elf_file(tmp_path):
    (tmp_path / "a.hex").write_text(":00000001FF\n")
    nodes = "{a: {kind: firmware, elf: a.hex, platform: platforms/cpus/cc2538.repl}}"
    assert "is not an ELF" in refusal(
        text(simulator="renode", nodes=nodes, links=""), folder=tmp_path
    )


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_cooja_gets_the_users_types_with_the_labs_motes(simulator, netrig, tmp_path, encoding):
    (home := tmp_path / "R&D <1>").mkdir()
    (home / "mine.csc").write_text(CSC, encoding=encoding, newline="\r\n")
    mote = "{kind: firmware, csc: mine.csc, type: %s}"
    nodes = f"{{a: &sky {mote % 'sky1'}, b: {mote % 'Sink & root'}, c: *sky}}"
    (home / "lab.yaml").write_text(text(nodes=nodes))
    done = netrig("export", "cooja", home / "lab.yaml", "--seed", 9)
    assert done.stdout == "Open lab-cooja/lab.csc in Cooja.\n", done.stderr
    root = ElementTree.parse(tmp_path / "lab-cooja/lab.csc").getroot()
    sky, native = root.iter("motetype")
    assert sky.findtext("firmware") == f"{tmp_path}/contiki/build/udp-client.sky"
    assert native.findtext("source") == f"{home}/udp-server.c"
    assert [[number.text for number in t.iter("id")] for t in (sky, native)] == [["1", "3"], ["2"]]
    classes = [t.find("mote/*[id]").text.strip().split(".")[-1] for t in (sky, native)]
    assert classes == ["MspMoteID", "OwnMoteID"]
    assert root.findtext("simulation/randomseed") == "9"
    assert "//" not in root.findtext("plugin/plugin_config/script")


def test_renode_gets_a_machine_for_each_node(simulator, netrig, tmp_path):
    assert netrig("export", "renode", "rpl/renode-diamond", "--out", "out").returncode == 0
    script = (tmp_path / "out/lab.resc").read_text()
    assert re.findall(r'mach create "(\w+)"', script) == ["root", "left", "right", "leaf"]
    elfs = [(tmp_path / "out" / name).read_bytes() for name in re.findall(r"firmware-\S+", script)]
    assert elfs == [b"\x7fELFudp-server", *[b"\x7fELFudp-client"] * 3]
    assert "showAnalyzer" in script and "RunFor" not in script
    again = netrig("export", "renode", "rpl/renode-diamond", "--out", "out")
    assert (again.returncode, "is not empty" in again.stderr) == (2, True)
    other = netrig("export", "cooja", "ospf/ring")
    assert (other.returncode, '"simulator: cooja"' in other.stderr) == (2, True)


def test_the_examples_in_the_manual_load(tmp_path):
    (tmp_path / "mine.csc").write_text(CSC)
    (tmp_path / "app.elf").write_bytes(b"\x7fELF")
    manual = (Path(__file__).parents[2] / "docs/simulators.md").read_text(encoding="utf-8")
    examples = re.findall(r"```yaml\n(simulator.*?)```", manual, re.DOTALL)
    assert [len(load(example, tmp_path).flows) for example in examples] == [2, 1, 1]
