"""Telling people and programs: MQTT and notifications."""
