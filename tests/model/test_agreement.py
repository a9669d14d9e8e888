"""Generated labs get the metrics that an independent model works out for them."""

import pytest

from tests.machines.guests import prepared, x86_only
from tests.model.comparison import disagreements, networks_of, run


@x86_only
@pytest.mark.parametrize("seeds", [range(12), [20]], ids=["together", "alone"])
@pytest.mark.lab
def test_generated_labs_agree_with_the_model(seeds, tmp_path):
    prepared("uml")
    networks = networks_of(seeds)
    assert list(disagreements(networks, run(networks, tmp_path))) == []
