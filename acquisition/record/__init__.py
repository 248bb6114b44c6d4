"""A run's folder and its append-only SQLite record."""
