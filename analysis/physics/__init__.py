"""Consolidation theory, Darcy's law, Skempton's coefficients and the viscosity of water."""
