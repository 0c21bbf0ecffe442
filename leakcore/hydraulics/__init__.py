"""Leaks, solves and sensitivities."""
