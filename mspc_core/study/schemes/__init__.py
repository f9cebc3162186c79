"""Control schemes: each a chart of a study, with its inputs and settings. `scheme.py` is their interface."""
