"""k, mv and creep by fitting a finite-strain model to one increment."""
