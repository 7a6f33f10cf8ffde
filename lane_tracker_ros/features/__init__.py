"""Marking evidence (preprocessing), and points, lines and splines (extraction)."""
