"""Breach hydrographs and the dam-reservoir system."""
