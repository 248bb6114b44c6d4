"""Interlocks and alarms, which watch from outside the stages."""
