"""Instruments that answer in their real bytes."""
