"""Fictitious examples. Each module writes its inputs and a study into a folder."""
