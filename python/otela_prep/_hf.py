"""Tokens as a Hugging Face dataset."""

import os
import tempfile
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from otela_prep._batch import lengths
from otela_prep._extras import require
from otela_prep._files import Array

_BATCH_TOKENS = 1 << 20  # how many are in memory while the file is written


def cached(
    items: Iterable[dict[str, Array]], columns: list[str], fingerprint: str, cache_dir: str | os.PathLike[str] | None
) -> Any:
    datasets = require("datasets", "to_hf_dataset()")
    folder = Path(cache_dir or datasets.config.HF_DATASETS_CACHE, "otela_prep", fingerprint).expanduser().resolve()
    path = folder / "tokens.arrow"
    if not path.exists():
        folder.mkdir(parents=True, exist_ok=True)
        schema = pa.schema({name: pa.list_(pa.int32()) for name in columns})
        # Several ranks may be here at once, and any may be killed, so the file appears only when it is whole.
        with tempfile.TemporaryDirectory(dir=folder) as scratch:
            draft = Path(scratch, path.name)
            with draft.open("wb") as file:
                with pa.ipc.new_stream(file, schema) as writer:
                    for batch in _batches(items):
                        writer.write_batch(pa.record_batch([_column(batch, name) for name in columns], schema=schema))
                file.flush()
                os.fsync(file.fileno())
            if not path.exists():
                draft.replace(path)
    return datasets.Dataset.from_file(str(path))


def _batches(items: Iterable[dict[str, Array]]) -> Iterator[list[dict[str, Array]]]:
    batch, tokens = [], 0
    for item in items:
        batch.append(item)
        tokens += len(item["input_ids"]) + 1
        if tokens >= _BATCH_TOKENS:
            yield batch
            batch, tokens = [], 0
    if batch:
        yield batch


def _column(batch: list[dict[str, Array]], name: str) -> pa.ListArray:
    rows = [lengths(item["position_ids"]) if name == "seq_lengths" else item[name] for item in batch]
    offsets = np.cumsum([0, *map(len, rows)], dtype=np.int32)
    return pa.ListArray.from_arrays(offsets, np.concatenate(rows, dtype=np.int32))
