"""Settlement of a clay layer in the field, from a test's results."""
