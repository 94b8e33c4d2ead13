"""Mechanical models of tanks, vessels and structures."""
