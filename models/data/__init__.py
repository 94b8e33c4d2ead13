"""The built-in catalogue, as tables."""
