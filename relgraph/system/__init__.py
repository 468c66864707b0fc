"""The description of a system: its graph, component models, evidence and unknowns."""
