"""What can be checked and forecast of a test before anything moves."""
