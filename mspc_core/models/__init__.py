"""What good production looks like."""
