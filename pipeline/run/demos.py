"""Writing a demo's inputs and study without touching any file of the user's."""

import json
import shutil
import tempfile
from pathlib import Path

from ...layers.errors import NatechError, suggest
from ...layers.output.hashes import sha256
from .stages import DEMOS

_LIST = ".natech-demo.json"


def write_example(name: str, folder: Path) -> Path:
    """Write a demo into the folder and return its study file."""
    if name not in DEMOS:
        raise NatechError(f"There is no demo {name!r}. {suggest(name, DEMOS)}", kind="setting")
    try:
        with tempfile.TemporaryDirectory() as scratch:
            study = DEMOS[name].module("demo").write(Path(scratch))
            files = {p.relative_to(scratch).as_posix(): p for p in Path(scratch).rglob("*") if p.is_file()}
            ours = json.loads((folder / _LIST).read_text()) if (folder / _LIST).is_file() else {}
            for relative in files:
                if (folder / relative).exists() and ours.get(relative) != sha256(folder / relative):
                    raise NatechError(
                        f"{folder / relative}: is yours, or has been edited, and the demo would replace it. "
                        "Choose another -o, or run the edited study with `natech run`.",
                        kind="output",
                    )
            folder.mkdir(parents=True, exist_ok=True)
            (folder / _LIST).write_text(json.dumps(ours | {key: sha256(path) for key, path in files.items()}))
            for relative, path in files.items():
                (folder / relative).parent.mkdir(parents=True, exist_ok=True)
                shutil.copyfile(path, folder / relative)
            return folder / study.relative_to(scratch)
    except OSError as error:
        raise NatechError(
            f"{folder}: the demo cannot be written ({error}). Choose another -o.", kind="output"
        ) from error
