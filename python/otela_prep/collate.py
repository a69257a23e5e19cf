"""Batches with the keys that the models of transformers take."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from otela_prep._extras import require
from otela_prep._files import Array

_IGNORED = -100  # the label that PyTorch's cross entropy passes over


@dataclass(frozen=True, kw_only=True)
class Collator:
    """Makes a batch of the items of Tokens, or of the rows of its to_hf_dataset(). Tokens.collator() returns one.

    A batch with an example a row has attention_mask. One with several examples in a row has position_ids that restart
    and no attention_mask: call the model with use_cache=False, or the examples attend to each other.
    """

    pad_token_id: int
    packed: bool
    padding_free: bool
    pad_to_multiple_of: int
    return_flash_attn_kwargs: bool
    return_seq_idx: bool
    return_tensors: str

    def __post_init__(self) -> None:
        if self.return_tensors not in ("pt", "np"):
            raise ValueError(f"return_tensors is {self.return_tensors!r}, and must be 'pt' or 'np'")
        if self.pad_to_multiple_of < 1:
            raise ValueError(f"pad_to_multiple_of is {self.pad_to_multiple_of}, and must be at least 1")
        if (self.return_flash_attn_kwargs or self.return_seq_idx) and not (self.packed or self.padding_free):
            raise ValueError("return_flash_attn_kwargs and return_seq_idx need packs or padding_free=True")
        if self.return_tensors == "pt":
            require("torch", "collator() without return_tensors='np'")

    def __call__(self, items: Sequence[Mapping[str, Any]]) -> dict[str, Any]:
        rows = [items] if self.padding_free else [[item] for item in items]
        used = [sum(len(item["input_ids"]) for item in row) for row in rows]
        width = -(-max(used) // self.pad_to_multiple_of) * self.pad_to_multiple_of

        together = self.packed or self.padding_free
        keys = ["input_ids", "labels"] if "labels" in items[0] else ["input_ids"]
        keys.append("position_ids" if together else "attention_mask")
        block = self._allocate(len(keys), len(rows), width)
        batch = dict(zip(keys, np.asarray(block), strict=True))

        _fill(batch["input_ids"], rows, "input_ids", self.pad_token_id)
        if "labels" in batch:
            _fill(batch["labels"], rows, "labels", _IGNORED)
        extras = {}
        if together:
            # The padding of a row counts as one more example, so that nothing real is in a sequence with it.
            lengths = []
            for row, size in zip(rows, used, strict=True):
                lengths += [n for item in row for n in self._lengths(item)] + [width - size]
            extras = self._mark_examples(batch, np.array([n for n in lengths if n], np.int64))
        else:
            for line, size in zip(batch["attention_mask"], used, strict=True):
                line[:size], line[size:] = 1, 0

        if self.return_tensors == "np":
            return batch | extras
        import torch

        extras = {key: torch.from_numpy(v) if isinstance(v, np.ndarray) else v for key, v in extras.items()}
        return {key: block[i] for i, key in enumerate(keys)} | extras

    def _allocate(self, *shape: int) -> Any:
        """Return the memory of a batch. A worker hands it over with no copy if it is in shared memory."""
        if self.return_tensors == "np":
            return np.empty(shape, np.int64)
        import torch

        block = torch.empty(shape, dtype=torch.int64, device="cpu")
        return block.share_memory_() if torch.utils.data.get_worker_info() else block  # type: ignore[no-untyped-call]

    def _lengths(self, item: Mapping[str, Any]) -> Sequence[int]:
        """Return the lengths of an item's examples. Trainer keeps only position_ids, and TRL only seq_lengths."""
        if "seq_lengths" in item:
            return [int(n) for n in item["seq_lengths"]]
        if "position_ids" in item:
            return list(_lengths(np.asarray(item["position_ids"])).tolist())
        if self.packed:
            raise ValueError(
                "a pack has lost its position_ids, so its examples would attend to each other. Trainer removes them "
                "if the model does not take them: train such a model on tokens(unpack=True)"
            )
        return [len(item["input_ids"])]

    def _mark_examples(self, batch: dict[str, Array], lengths: Array) -> dict[str, Any]:
        """Fill in where the examples begin, and return the optional keys."""
        shape = batch["input_ids"].shape
        bounds = np.concatenate([[0], np.cumsum(lengths)])
        batch["position_ids"][:] = _positions(lengths).reshape(shape)
        if "labels" in batch:
            # Otherwise the end of one example would be trained to predict the start of the next.
            batch["labels"].flat[bounds[:-1]] = _IGNORED
        extras: dict[str, Any] = {}
        if self.return_flash_attn_kwargs:
            extras["cu_seq_lens_q"] = extras["cu_seq_lens_k"] = bounds.astype(np.int32)
            extras["max_length_q"] = extras["max_length_k"] = int(lengths.max(initial=0))
        if self.return_seq_idx:
            extras["seq_idx"] = np.repeat(np.arange(len(lengths), dtype=np.int32), lengths).reshape(shape)
        return extras


def _fill(matrix: Array, rows: Sequence[Sequence[Mapping[str, Any]]], key: str, padding: int) -> None:
    for line, row in zip(matrix, rows, strict=True):
        end = 0
        for item in row:
            start, end = end, end + len(item[key])
            line[start:end] = item[key]
        line[end:] = padding


def _positions(lengths: Array) -> Array:
    """Return 0, 1, 2 and so on for each of some sequences, end to end."""
    starts: Array = np.repeat(np.cumsum(lengths) - lengths, lengths)
    return np.arange(len(starts), dtype=np.int64) - starts


def _lengths(positions: Array) -> Array:
    """Undo _positions."""
    return np.diff(np.flatnonzero(positions == 0), append=len(positions))
