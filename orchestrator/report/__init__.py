"""A result as terminal text, JSON, JUnit and HTML."""
