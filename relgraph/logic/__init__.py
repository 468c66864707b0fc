"""From gates to an exact plan of evaluation: independent modules, and decision diagrams."""
