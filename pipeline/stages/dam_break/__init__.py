"""Stages on the flood below a dam: routing, and the tile model."""
