"""Stages on equipment: fitted curves, loads, response factors, accidents and screening."""
