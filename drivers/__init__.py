"""Links, protocols and instruments. Nothing here knows about soil."""
