"""What is learned from data: hexagonal tiles with SVR, fitted fragility curves and response factors.

Nothing here is public. Each is reached through a study, with `natech.pipeline.run`.
"""

__all__: list[str] = []
