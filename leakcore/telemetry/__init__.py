"""Sensors and readings, and the files they come from."""
