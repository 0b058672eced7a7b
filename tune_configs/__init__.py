"""Sweep files that `fas sweep` finds by name."""
