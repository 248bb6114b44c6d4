"""A whole simulated rig, in memory or on real ports, and its clock."""
