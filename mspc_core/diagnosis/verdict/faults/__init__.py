"""The kinds of fault that compete to explain an alarm. `fault.py` is their interface."""
