"""The science, as functions of arrays: fragility, risk, equipment, faults, dams and interacting hazards.

Nothing here is public. Every model is reached through a study, with `natech.pipeline.run`.
"""

__all__: list[str] = []
