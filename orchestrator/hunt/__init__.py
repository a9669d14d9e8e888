"""`netrig hunt`: searches for the failures that break a lab, and shrinks them."""
