"""What every other folder builds on: errors, input checks, grouping, distributions and phrases."""
