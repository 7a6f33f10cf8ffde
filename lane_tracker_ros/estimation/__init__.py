"""Filters and data association. Nothing here knows about lanes."""
