"""Everything that one load increment gives."""
