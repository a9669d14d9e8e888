"""Radio links in a lab file, and the schedule of their rates."""

import re
from itertools import islice
from pathlib import Path
from statistics import mean

import pytest

from orchestrator.media.radio.schedule import draws, schedule
from tests.lab.reader import load, refusal

NODES = "nodes: {a: host, b: host, c: host}\n"
REDRAWN = "medium: radio, delivery: 70%..100%, redraw: 60s"


def first_draws(links, seed=1, link=0):
    return list(islice(draws(load(f"{NODES}links: [{links}]").links[link], seed), 200))


def test_a_node_has_one_radio_on_all_its_links():
    lab = load(NODES + "links: [{link: a -- b -- c, medium: radio}, a -- b]")
    radios = {(end.name, end.mac, *end.addresses) for end in lab.interfaces("b")[:2]}
    assert radios == {("lowpan0", "02:00:00:00:00:00:00:02", "fd00::2/64")}
    assert lab.interfaces("b")[2].name == "eth1"


def test_rates_cover_their_range_on_their_period():
    found = first_draws(f"{{link: a -- b, {REDRAWN}}}")
    assert [draw.time for draw in found[:3]] == [0, 60, 120]
    rates = [draw.rates[0] for draw in found]
    assert 0.7 <= min(rates) < 0.72 and 0.98 < max(rates) <= 1
    assert mean(rates) == pytest.approx(0.85, abs=0.03)
    assert all(there == back for _, _, (there, back) in found)


def test_the_reverse_direction_has_a_draw_of_its_own():
    found = first_draws(f"{{link: a -- b, {REDRAWN}, reverse: 70%..100%}}")
    assert all(there != back for _, _, (there, back) in found)


def test_only_the_seed_and_the_ends_decide():
    link = f"{{link: a -- b, {REDRAWN}}}"
    alone = [draw.rates for draw in first_draws(link)]
    assert alone == [d.rates for d in first_draws(f"{{link: a -- c, {REDRAWN}}}, {link}", link=1)]
    assert alone != [draw.rates for draw in first_draws(link, seed=2)]


def test_the_schedule_merges_radio_links_by_time():
    links = f"a -- b, {{link: a -- b, medium: radio, delivery: 0.5}}, {{link: a -- c, {REDRAWN}}}"
    found = list(islice(schedule(load(f"{NODES}links: [{links}]").links, 1), 3))
    assert [(draw.time, draw.link) for draw in found] == [(0, 1), (0, 2), (60, 2)]
    assert found[0].rates == (0.5, 0.5)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ("link: a -- b, delivery: 80", 'delivery: "80" is not between 0% and 100% (did you mean'),
        ("link: a -- b, delivery: 90%..70%", "runs backwards"),
        ("link: a -- b, reverse: [1, 2]", "is not a ratio"),
        ("link: a -- b, redraw: 1ms", "below the limit of 0.1s"),
        ("link: a -- b, delay: 5ms", 'delay: a radio takes no "delay"'),
        ("link: a -- b, prefix: 10.0.0.0/24", "should be an IPv6 /64"),
        ("link: a:eth1 -- b", "takes no interface name"),
        ("lan: [a, b, c]", 'a radio takes no "lan"'),
        ("link: a -- b -- a", '"b" and "a" already have a radio link'),
    ],
)
def test_bad_keys_are_refused_with_their_line(keys, message):
    text = refusal(f"{NODES}links:\n  - {{medium: radio, {keys}}}")
    assert text.startswith("lab.yaml:3: links[0]") and message in text


def test_an_event_cannot_delay_a_radio():
    lab = "links: [{link: a -- b, medium: radio}]\nscenario: [{at: 1s, impair: a -- b, delay: 1s}]"
    assert refusal(NODES + lab) == 'lab.yaml:3: scenario[0].delay: a radio link takes no "delay"'


def test_the_example_in_the_manual_loads():
    manual = (Path(__file__).parents[3] / "docs/radios.md").read_text(encoding="utf-8")
    assert len(load(re.search(r"```yaml\n(.*?)```", manual, re.DOTALL)[1]).links) == 3
