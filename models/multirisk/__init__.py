"""Interacting hazards: the simulation engine and its statistics."""
