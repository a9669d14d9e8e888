"""The model of a lab and of its plan, and the types of its keys. It knows of no loader."""
