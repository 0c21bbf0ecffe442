"""Seeded synthetic readings."""
