"""One seed gives the same bytes, and another seed gives others."""

import os
import sys

import pytest

from orchestrator import api, fingerprint
from orchestrator.errors import BadInput
from orchestrator.labfile.loader import load_lab
from orchestrator.measure.result import Result
from orchestrator.recording.folder import Recording
from tests.machines.guests import x86_only
from tests.replay.twice import first_difference, run, twice

pytestmark = pytest.mark.lab

CHANCY = """
    nodes: {a: host, b: host}
    links: [{link: a -- b, delay: 5ms, jitter: 4ms, loss: 20%, duplicate: 10%}]
    flows: {f: {from: a, to: b, rate: 100/s, duration: 2s}}
    expect:
      dice: {node: a, run: "od -N16 -x /dev/urandom; date +%s.%N; env; touch f; stat -c %y . f"}
    """


@x86_only
@pytest.mark.parametrize("lab", ["basics/linux", "ospf/bfd"])
def test_a_shipped_lab_repeats_under_another_name_and_environment(lab, tmp_path):
    first, second = twice(lab, tmp_path)
    assert first_difference(first, second) is None
    assert Result.load(first.folder).repeatable and first.info.status == "complete"


@x86_only
def test_the_seed_decides_losses_random_bytes_and_the_date(lab_file, tmp_path):
    lab = lab_file(CHANCY)
    first, second = twice(lab, tmp_path)
    other = run(lab, tmp_path / "other", "--seed", "2")
    assert first_difference(first, second) is None
    ours, theirs = (next(each.log("commands"))["output"].splitlines() for each in (first, other))
    assert ours[0] != theirs[0] and ours[2] != theirs[2]
    ours, theirs = ([row[1] for row in each.rows("received")] for each in (first, other))
    assert ours != theirs


@x86_only
def test_cached_bytecode_changes_nothing(lab_file, tmp_path):
    (code := tmp_path / "code").mkdir()
    (code / "big.py").write_text("".join(f"def f{n}(x): return x + {n}\n" for n in range(3000)))
    program = f"import sys, time; sys.path.append('{code}'); import big; print(time.time_ns())"
    lab = lab_file(f"""
        nodes: {{a: host, b: host}}
        links: [a -- b]
        expect:
          clock: {{node: a, run: [{sys.executable}, -c, "{program}"]}}
        """)
    cold = run(lab, tmp_path / "cold")
    assert os.spawnl(os.P_WAIT, sys.executable, sys.executable, "-m", "compileall", code) == 0
    warm = run(lab, tmp_path / "warm")
    assert int(next(cold.log("commands"))["output"]) > 0
    assert first_difference(cold, warm) is None


@x86_only
def test_a_program_on_the_users_path_is_found_and_fingerprinted(lab_file, tmp_path, netrig):
    (tool := tmp_path / "bin/my-tool").parent.mkdir()
    tool.write_text("#!/bin/sh\necho one\n")
    tool.chmod(0o755)
    lab = lab_file(CHANCY.partition("dice")[0] + "tool: {node: a, run: my-tool}")
    stored = run(lab, tmp_path / "run", PATH=f"{tool.parent}:{os.environ['PATH']}")
    assert next(stored.log("commands"))["output"] == "one\n"
    tool.write_text("#!/bin/sh\necho two\n")
    said = netrig("replay", "run").stdout
    assert f"{tool} has changed since the run" in said and "netrig has changed" not in said
    assert "line 1 of commands.jsonl differs" in said


@x86_only
def test_an_order_from_outside_makes_a_run_unrepeatable(lab_file, tmp_path):
    def meddle(news):
        if news["type"] == "ready":
            clients.append(api.attach().connect())
            clients[0].send("status")

    clients = []
    lab = lab_file(CHANCY.replace("2s", "60s"))
    result = api.run(lab, out=tmp_path / "run", kernel="uml", on_news=meddle)
    clients[0].socket.close()
    assert not result.repeatable and "orders" in Recording(result.folder).info.unrepeatable


def test_the_host_is_not_repeatable_but_seeds_ecmp(run_lab):
    setting = "/proc/sys/net/ipv4/fib_multipath_hash_seed"
    lab = f"""
        nodes: {{a: host, b: host}}
        links: [a -- b]
        duration: 1ms
        expect: {{a: {{node: a, run: cat {setting}}}, b: {{node: b, run: cat {setting}}}}}
        """
    results = [run_lab(lab, kernel="host", seed=seed) for seed in (1, 1, 2)]
    assert not any(result.repeatable for result in results)
    with pytest.raises(BadInput, match="not repeatable: only --kernel uml"):
        api.replay(results[0].folder, at=0)
    if not os.path.exists(setting):
        pytest.skip("this kernel is older than 6.11, and takes no seed for ECMP")
    one, again, other = (
        {record["node"]: record["output"] for record in Recording(result.folder).log("commands")}
        for result in results
    )
    assert one == again and len({*one.values(), *other.values()}) == 4


def test_a_lab_gives_its_default_seed(lab_file):
    lab = lab_file("seed: 7\nnodes: {a: host}\n")
    assert [load_lab(lab).seed, load_lab(lab, seed=1).seed, load_lab(lab, seed=0).seed] == [7, 1, 0]
    assert load_lab(lab_file("nodes: {a: host}\n")).seed == 1
    with pytest.raises(BadInput, match=r"yaml:1"):
        load_lab(lab_file("seed: often\nnodes: {a: host}\n"))


def test_a_folders_fingerprint_follows_content_and_not_place(tmp_path):
    for name in ("one", "two"):
        (tmp_path / name / "__pycache__").mkdir(parents=True)
        (tmp_path / name / "__pycache__/a.pyc").write_text(name)
        (tmp_path / name / "a.py").write_text("a")
    before = fingerprint.of_folders(tmp_path / "one")
    assert before == fingerprint.of_folders(tmp_path / "two")
    (tmp_path / "one/a.py").write_text("ab")
    assert before != fingerprint.of_folders(tmp_path / "one")
