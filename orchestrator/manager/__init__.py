"""The host process that owns a running lab, and its clients."""
