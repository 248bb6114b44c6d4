"""The cell, its lines, regulators and gauges, and their faults."""
