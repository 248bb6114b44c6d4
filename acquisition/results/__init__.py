"""The one road from readings to typed results, for a run and for a file alike."""
