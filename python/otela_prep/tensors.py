"""A table as tensors."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np

from otela_prep._files import BFLOAT16, Array

if TYPE_CHECKING:
    import torch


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


def _concatenate(pieces: list[Array]) -> torch.Tensor:
    """Copy pieces of a mapped column into one tensor."""
    import torch

    array = np.concatenate(pieces)
    if array.dtype == BFLOAT16:
        return torch.from_numpy(array.view(np.int16)).view(torch.bfloat16)
    return torch.from_numpy(array)
