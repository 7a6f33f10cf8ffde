"""Pictures of tracked boundaries."""
