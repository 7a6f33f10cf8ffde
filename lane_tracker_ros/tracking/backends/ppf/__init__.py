"""The partitioned particle filter. docs/ppf.md describes the method."""
