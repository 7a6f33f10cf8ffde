"""The first stage: where a picture shows boundary, whatever its direction."""
