"""Work on a rig with no specimen in it: calibrations and the leak test."""
