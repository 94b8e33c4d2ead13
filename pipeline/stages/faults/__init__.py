"""Stages on faults: cascades, scenario shaking, and distributions under correlated shaking."""
