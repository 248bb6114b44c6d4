"""Quantities, tables and plots, described once for every output."""
