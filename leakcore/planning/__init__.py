"""Zones and sensor placement."""
