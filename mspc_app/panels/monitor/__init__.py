"""The panels of the Monitor page."""
