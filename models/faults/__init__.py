"""Rupture cascades, magnitudes and ground motion."""
