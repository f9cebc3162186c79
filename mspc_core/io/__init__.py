"""Reading tables, and saving studies."""
