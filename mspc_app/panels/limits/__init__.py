"""The panels of the Limits page."""
