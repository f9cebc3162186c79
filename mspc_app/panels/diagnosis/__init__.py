"""The views of a diagnosis, which Monitor and Review share."""
