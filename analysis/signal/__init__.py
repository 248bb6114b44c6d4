"""Cleaning and smoothing readings, and fitting calibration curves."""
