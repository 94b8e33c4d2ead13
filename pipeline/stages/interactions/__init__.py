"""Stages on the multi-risk engine: any event set, earthquake clustering and the dam-reservoir system."""
