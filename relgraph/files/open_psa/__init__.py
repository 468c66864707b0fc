"""Fault trees in the Open-PSA Model Exchange Format."""

from relgraph.files.open_psa.reading import MISSION_TIME, read_open_psa, trees_of

__all__ = ["MISSION_TIME", "read_open_psa", "trees_of"]
