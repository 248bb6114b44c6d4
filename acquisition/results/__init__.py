"""Results as a function of the record."""
