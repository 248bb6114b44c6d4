"""The test report, as PDF and HTML."""
