"""Control charts. Every one returns a `Chart`."""
