"""From months of readings to leak events."""
