"""How a real plant varies: memory, slow drift, heavy tails, and variation between subgroups."""
