"""For set-up: exits 0 if the cache has all that a bundle would bring."""

import sys

from orchestrator.bundles.contents import entries
from orchestrator.systems.catalog import RELEASES, System

sys.exit(not any(all(entry.is_dir() for entry in entries(System(name))) for name in RELEASES))
