"""Deliverables: the report, and exports for other programs."""
