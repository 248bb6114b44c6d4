"""Soil, plumbing and instruments that answer in their real bytes."""
