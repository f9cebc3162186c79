"""Yen and Tang's likelihood diagnosis."""
