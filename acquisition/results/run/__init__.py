"""What a run's record supplies to the results."""
