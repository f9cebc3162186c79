"""A user's data, choices and notes as one value, and what follows from them."""
