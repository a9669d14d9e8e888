"""STURP, sloppy topology updates for ad-hoc routing (draft-lou-manet-sturp-01)."""
