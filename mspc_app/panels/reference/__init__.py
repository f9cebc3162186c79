"""The panels of the Reference page."""
