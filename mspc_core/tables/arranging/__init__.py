"""From a table as it was exported to a row per item and a column per variable, oldest first."""
