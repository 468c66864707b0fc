"""Saved fits: one NetCDF file that ArviZ opens. docs/saved-fits.md gives the format."""

from relgraph.files.saved.fits import load, save

__all__ = ["load", "save"]
