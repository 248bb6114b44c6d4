"""The procedures of a test. Each can be entered again after a restart."""
