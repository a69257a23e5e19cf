"""Tables as tensors."""

from __future__ import annotations

import os
import tempfile
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from otela_prep._extras import require
from otela_prep._files import BFLOAT16, Array
from otela_prep._otela.command import run

if TYPE_CHECKING:
    import torch

NULL_CATEGORY_CODE = -1

_IDS = {
    *("trace_id", "span_id", "parent_span_id", "root_span_id", "tool_call_id", "document_id"),
    *("linked_trace_id", "linked_span_id"),
    *("node_id", "edge_id", "source_id", "target_id", "episode_id", "decision_id", "next_decision_id"),
}


@dataclass(slots=True)
class TensorTable:
    """The columns of a table, each with an item for every row."""

    n_rows: int
    numeric: dict[str, torch.Tensor] = field(default_factory=dict)
    """Integer and float columns, with NaN for null."""
    categorical: dict[str, torch.Tensor] = field(default_factory=dict)
    """Short strings as int64 indexes into vocab, with -1 for null."""
    vocab: dict[str, list[str]] = field(default_factory=dict)
    ids: dict[str, list[str | None]] = field(default_factory=dict)
    """Identities, for joining."""
    skipped: list[str] = field(default_factory=list)
    """The columns of free text, which have no tensor."""
    structure: dict[str, torch.Tensor] = field(default_factory=dict)
    """Each span's place in its trace, as int64. Only the spans of a dataset on disk have it."""


@dataclass(slots=True)
class TokenTable(TensorTable):
    """The messages table with the tokens of each row's content, padded on the right to the longest."""

    input_ids: torch.Tensor = field(kw_only=True)
    attention_mask: torch.Tensor = field(kw_only=True)


def to_tensors(
    tables: Mapping[str, pa.Table],
    *,
    table_names: Iterable[str] = ("spans", "traces"),
    dtype: Any = None,
    tokenizer: Any = None,
    max_length: int | None = None,
) -> dict[str, TensorTable]:
    """Return a TensorTable for each of table_names that tables has. Numbers have dtype, by default torch.float32.

    tokenizer is a Hub id, a model folder, a tokenizer.json, "bytes", or a transformers tokenizer. With one, the result
    always has "messages", and that has input_ids and attention_mask, cut at max_length.
    """
    float32 = require("torch", "to_tensors").float32
    dtype = dtype or float32
    if max_length is not None and (tokenizer is None or max_length < 1):
        raise ValueError("max_length needs a tokenizer, and must be at least 1")
    result = {
        name: _fill(TensorTable(len(tables[name])), tables[name], dtype) for name in table_names if name in tables
    }
    if tokenizer is not None:
        messages = tables["messages"]
        ids, mask = _tokenize(messages["content"], tokenizer, max_length)
        result["messages"] = _fill(TokenTable(len(messages), input_ids=ids, attention_mask=mask), messages, dtype)
    return result


def _fill(result: TensorTable, table: pa.Table, dtype: torch.dtype) -> TensorTable:
    import torch

    for name, column in zip(table.column_names, table.columns, strict=True):
        if name in ("spec", "spec_version"):
            continue
        if pa.types.is_integer(column.type) or pa.types.is_floating(column.type):
            floats = pc.cast(column, pa.float64(), safe=False).to_numpy()
            result.numeric[name] = torch.tensor(floats).to(dtype)
        elif not pa.types.is_string(column.type):
            result.skipped.append(name)
        elif name in _IDS:
            result.ids[name] = column.to_pylist()
        else:
            result.vocab[name], codes = _categories(column)
            result.categorical[name] = torch.tensor(codes)
    return result


def _categories(column: pa.ChunkedArray) -> tuple[list[str], Any]:
    """Return the distinct values in order of first appearance, and each row's index among them."""
    values = pc.unique(column).drop_null()
    codes = pc.index_in(column, values).fill_null(NULL_CATEGORY_CODE)
    return values.to_pylist(), codes.to_numpy().astype(np.int64)


def _tokenize(column: pa.ChunkedArray, tokenizer: Any, max_length: int | None) -> tuple[torch.Tensor, torch.Tensor]:
    import torch

    texts, codes = _categories(column)  # agents resend their history, so most texts come many times
    request = b"".join(len(data).to_bytes(4, "little") + data for data in map(str.encode, texts))
    with tempfile.TemporaryDirectory(prefix="otela-prep-") as folder:
        if hasattr(tokenizer, "save_pretrained"):
            tokenizer.save_pretrained(folder)
            tokenizer = folder
        reply, _ = run("encode", f"--max-length={max_length or 0}", "--", os.fspath(tokenizer), stdin=request)
    numbers = np.frombuffer(reply, "<i4")
    pad, *sizes = numbers[len(numbers) - len(texts) - 1 :].tolist()
    lengths = np.array([*sizes, 0])  # the last is that of a null, whose code is -1
    mask = np.arange(lengths.max()) < lengths[:, None]
    ids = np.full(mask.shape, max(pad, 0), np.int64)
    ids[mask] = numbers[: lengths.sum()]
    return torch.from_numpy(ids[codes]), torch.from_numpy(mask[codes].astype(np.int64))


def _concatenate(pieces: list[Array]) -> torch.Tensor:
    """Copy pieces of a mapped column into one tensor."""
    import torch

    array = np.concatenate(pieces)
    if array.dtype == BFLOAT16:
        return torch.from_numpy(array.view(np.int16)).view(torch.bfloat16)
    return torch.from_numpy(array)
