"""The second stage: the pieces of curve that the evidence makes on the ground."""
