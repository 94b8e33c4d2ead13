"""python -m natech.pipeline, for when the natech command is not on the PATH."""

from .cli import main

if __name__ == "__main__":
    main()
