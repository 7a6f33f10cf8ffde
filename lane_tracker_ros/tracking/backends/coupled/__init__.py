"""What the two coupled back ends share. docs/coupled.md describes the method."""
