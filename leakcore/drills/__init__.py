"""Exercises for new staff."""
