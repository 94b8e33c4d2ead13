"""The sections of a study file. Nothing heavy is imported here."""
