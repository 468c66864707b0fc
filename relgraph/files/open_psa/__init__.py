"""Fault trees in the Open-PSA Model Exchange Format."""

from relgraph.files.open_psa.reading import read_open_psa

__all__ = ["read_open_psa"]
