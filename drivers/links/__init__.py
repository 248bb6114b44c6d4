"""Streams of bytes: serial ports, TCP and memory."""
