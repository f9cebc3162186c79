"""The one answer that a click on an alarm gives."""
