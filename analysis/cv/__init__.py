"""The graphical methods for Cv, each with its construction."""
