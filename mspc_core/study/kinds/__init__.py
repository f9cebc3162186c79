"""The kinds of chart that a study can show. `kind.py` is their interface."""
