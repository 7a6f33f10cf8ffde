"""Reading and writing videos, image folders, bags, parameter files and JSON Lines."""
