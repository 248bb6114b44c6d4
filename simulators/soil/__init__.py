"""The specimen: its laws, and the solver that consolidates it."""
