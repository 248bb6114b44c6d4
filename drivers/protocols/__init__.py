"""Requests and replies on a shared cable."""
