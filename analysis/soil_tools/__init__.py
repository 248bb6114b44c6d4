"""Calculations before and after a test: correlations, permeameter and compaction."""
