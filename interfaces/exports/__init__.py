"""Writing results as CSV, Excel and AGS."""
