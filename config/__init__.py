"""Validated rig, test and soil files."""
