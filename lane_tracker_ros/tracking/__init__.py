"""The third stage: which lines are there, where, from where to where, and how surely."""
