"""Wires a test or a calibration to its rig, real or simulated, and runs it."""
