"""The report: a fit as one HTML page. docs/report.md describes it."""

from relgraph.views.report.page import report

__all__ = ["report"]
