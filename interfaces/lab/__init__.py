"""Many rigs: the central database and the laboratory page."""
