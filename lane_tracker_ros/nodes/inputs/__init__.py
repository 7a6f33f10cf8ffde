"""Subscriptions, which hand a node its sensors as the library's types."""
