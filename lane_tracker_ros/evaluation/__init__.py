"""Accuracy against labels and simulated truth, and the cost in time and memory."""
