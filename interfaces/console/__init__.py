"""The operator's web console and its HTTP API."""
