"""The work on one network: its settings and results, saved, opened and exported."""
