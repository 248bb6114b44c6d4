"""MQTT for programs, and notifications for people."""
