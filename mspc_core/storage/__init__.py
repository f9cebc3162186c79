"""Study files and automatic saves."""
