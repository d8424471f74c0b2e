"""Keep each finished model on disk, so that an interrupted zoo can go on."""

import io
import json
import os
import zipfile
from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from pymc_splice.doubts import Doubt, doubts_from_record, doubts_to_record
from pymc_splice.files import atomic_write, prepare_folder


class Outcome(NamedTuple):
    """A `Fitted` without its blueprint, which holds the data; or why there is none."""

    values: Mapping[str, np.ndarray]
    statistics: Mapping[str, np.ndarray]
    doubts: Sequence[Doubt]
    notes: Mapping[str, Any]


class Checkpoints:
    """A file for each model, named by a digest of its data and settings, so none can be stale."""

    def __init__(self, folder: str | os.PathLike[str]) -> None:
        self.folder = prepare_folder(folder, [], overwrite=True)

    def read(self, key: str) -> Outcome | None:
        try:
            with self._path(key).open("rb") as file, np.load(file) as stored:
                groups = [
                    {n.split("/")[1]: stored[n] for n in stored.files if n.startswith(f"{group}/")}
                    for group in ("values", "statistics")
                ]
                doubts, notes = json.loads(stored["texts"].item())
                return Outcome(groups[0], groups[1], doubts_from_record(doubts), notes)
        except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile):
            return None  # Absent or damaged: the model is fitted again.

    def write(self, key: str, outcome: Outcome) -> None:
        arrays = {f"values/{name}": array for name, array in outcome.values.items()}
        arrays |= {f"statistics/{name}": array for name, array in outcome.statistics.items()}
        texts = json.dumps([doubts_to_record(outcome.doubts), dict(outcome.notes)])
        packed = io.BytesIO()
        # Ctrl-C reaches only the main thread, where it would leave a half-open archive to complain.
        with ThreadPoolExecutor(1) as aside:
            aside.submit(np.savez, packed, allow_pickle=False, texts=texts, **arrays).result()
        with atomic_write(self._path(key), durable=False) as temporary:
            temporary.write_bytes(packed.getbuffer())

    def _path(self, key: str) -> Path:
        return self.folder / f"{key}.npz"
