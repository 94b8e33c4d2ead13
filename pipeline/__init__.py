"""Studies and their stages."""
