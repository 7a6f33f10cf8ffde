"""What every node is built on: parameters, topics, health, and the start and end of its process."""
