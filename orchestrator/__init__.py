"""netrig's code. Programs and plug-ins import `netrig`, which is the part that stays stable."""

import sys

from orchestrator import moved

__version__ = "0.2.0"

sys.meta_path.insert(0, moved.Finder())
