"""The record of a study's changes, and undoing them."""
