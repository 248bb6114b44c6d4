"""What people and other programs touch: command line, console, telemetry, reports and files."""
