"""Methods that say which variables are behind an alarm."""
