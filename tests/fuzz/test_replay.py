"""Replays the seeds and every past finding. It needs no fuzzer."""

import pytest

from tests.fuzz.harness import FINDINGS, NAMES, target


@pytest.mark.parametrize("name", NAMES)
def test_seeds_are_accepted(name):
    """`check` gives what it read, so a seed that is turned away at the door shows here."""
    module = target(name)
    results = [bool(module.check(seed)) for seed in module.seeds()]
    assert results and all(results), results


@pytest.mark.parametrize("name", NAMES)
def test_noise_is_not_accepted(name):
    assert not target(name).check(b"\xff" * 3)


@pytest.mark.parametrize("path", sorted(FINDINGS.glob("*-*")), ids=lambda path: path.name)
def test_a_finding_stays_mended(path):
    target(path.name.partition("-")[0]).check(path.read_bytes())
