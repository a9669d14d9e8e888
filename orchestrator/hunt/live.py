"""What `observe` does in a running lab."""

from orchestrator.runner.rig import Rig


async def observe(rig: Rig) -> None:
    """Nothing, since the event's time in the log is all that its meters need."""
