import subprocess
import sys
import threading
import time

import pytest

from orchestrator.errors import CannotRun
from orchestrator.machines import cache
from orchestrator.machines.debian import as_source_list


@pytest.fixture(autouse=True)
def own_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("NETRIG_CACHE", str(tmp_path / "cache"))


def write_result(build):
    (build.out / "result").write_text("built")


def test_an_entry_is_named_by_the_content_of_its_ingredients(tmp_path):
    first, second = tmp_path / "first", tmp_path / "second"
    first.write_text("same")
    second.write_text("same")
    assert cache.entry("x", [first]) == cache.entry("x", [second])
    second.write_text("other")
    assert cache.entry("x", [first]) != cache.entry("x", [second])
    assert cache.entry("x", ["ab", "c"]) != cache.entry("x", ["a", "bc"])


def test_two_first_runs_build_once():
    target, builds, said = cache.entry("x", []), [], []

    def make(build):
        builds.append(build)
        while not any("waiting" in line for line in said):
            time.sleep(0.01)
        write_result(build)

    arguments = (target, "a thing", 300, make, said.append)
    threads = [threading.Thread(target=cache.build_once, args=arguments) for _ in range(2)]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    assert len(builds) == 1
    assert (target / "result").read_text() == "built"
    assert "building a thing, once: about 5 min" in said


def test_a_killed_build_leaves_no_entry_and_the_next_one_starts_clean():
    killed = """
import os
from orchestrator.machines import cache
def make(build):
    (build.out / "half").touch()
    os.kill(os.getpid(), 9)
cache.build_once(cache.entry("x", []), "a thing", 1, make, print)
"""
    assert subprocess.run([sys.executable, "-c", killed]).returncode == -9
    target = cache.entry("x", [])
    assert not target.exists()
    cache.build_once(target, "a thing", 1, write_result, print)
    assert [file.name for file in target.iterdir()] == ["result"]


def test_a_failed_step_shows_the_end_of_its_log():
    target = cache.entry("x", [])
    with pytest.raises(CannotRun, match="cannot build a thing: sh failed\nno compiler"):
        step = ["sh", "-c", "echo no compiler; exit 1"]
        cache.build_once(target, "a thing", 1, lambda build: build.run(step), print)
    assert not target.exists()


def test_a_long_step_reports_progress(monkeypatch):
    monkeypatch.setattr(cache, "PROGRESS_EVERY", 0.05)
    said = []

    def make(build):
        def say(line):
            said.append(line)
            (build.work / "heard").touch()

        build.say = say
        build.run(["sh", "-c", "echo; until [ -e heard ]; do sleep 0.05; done"], lines=4)

    cache.build_once(cache.entry("x", []), "a thing", 1, make, print)
    assert said[0].startswith("building a thing: 25%, about ")


def test_a_cache_that_cannot_be_written_names_the_fix(tmp_path):
    (tmp_path / "cache").write_text("a file")
    with pytest.raises(CannotRun, match="NETRIG_CACHE"):
        cache.build_once(cache.entry("x", []), "a thing", 1, write_result, print)
    cache.remember("a fact")
    assert cache.known_facts() == set()


def test_facts_of_another_boot_are_forgotten(tmp_path):
    cache.remember("one")
    cache.remember("two")
    assert cache.known_facts() == {"one", "two"}
    (file,) = (tmp_path / "cache").glob("facts-*")
    file.write_text("another boot\none")
    assert cache.known_facts() == set()


def test_both_formats_of_apt_sources_turn_into_source_lists():
    one_line = "deb [arch=amd64] file:/debian stable main\n# deb file:/off stable main\n"
    assert as_source_list(one_line) == one_line.replace("deb [", "deb-src [")
    assert as_source_list("Types: deb\nURIs: file:/deb\n") == "Types: deb-src\nURIs: file:/deb\n"
