"""What is known about the road, whichever back end found it."""
