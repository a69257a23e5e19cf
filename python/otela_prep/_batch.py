"""A batch before and after padding, and its way from a DataLoader's worker to the training process.

PyTorch hands a tensor over in fresh shared memory, which costs several times as much as making it. So a worker sends
the tokens alone, in few bytes, and the training process pads them as it unpickles them.
"""

import sys
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from itertools import accumulate, pairwise
from typing import Any

import numpy as np

from otela_prep._files import Array

IGNORED = -100  # the label that PyTorch's cross entropy passes over


@dataclass(frozen=True, kw_only=True)
class Layout:
    """Where the tokens of some items go in a batch, and what else it has."""

    sizes: list[int]
    """The tokens in each item."""
    one_row: bool
    width: int
    examples: Array | None
    """If rows hold several: the length of each example, and of each row's padding."""
    pad_token_id: int
    flash_attn_kwargs: bool
    seq_idx: bool
    torch: bool

    def batch(self, columns: Mapping[str, Sequence[Array]]) -> dict[str, Any]:
        """Return the batch of the items' input_ids and labels. A worker pads it only if somebody looks into it."""
        torch = sys.modules.get("torch")
        if not (torch and torch.utils.data.get_worker_info()):
            return self.padded(columns)
        # C code that goes round the methods of a dict finds None and fails, where it might accept an empty one.
        batch = _Deferred(dict.fromkeys(columns))
        batch.waiting = self, {key: np.concatenate(pieces) for key, pieces in columns.items()}
        return batch

    def split(self, joined: Mapping[str, Array]) -> dict[str, list[Array]]:
        """Return the columns of items that are end to end."""
        bounds = list(pairwise(accumulate(self.sizes, initial=0)))
        return {key: [values[start:end] for start, end in bounds] for key, values in joined.items()}

    def padded(self, columns: Mapping[str, Sequence[Array]], *, shared: bool = False) -> dict[str, Any]:
        """Return a plain dict. If shared, PyTorch hands its matrices to another process with no copy."""
        keys = [*columns, "attention_mask" if self.examples is None else "position_ids"]
        # One block: malloc keeps it for the next batch, where it would give several smaller ones back to the system.
        shape = len(keys), 1 if self.one_row else len(self.sizes), self.width
        if not self.torch:
            arrays = dict(zip(keys, np.empty(shape, np.int64), strict=True))
            return arrays | self._fill(arrays, columns)
        import torch

        if shared:
            block = torch.empty(shape, dtype=torch.int64, device="cpu")
            block.share_memory_()  # type: ignore[no-untyped-call]
            tensors = {key: block[i] for i, key in enumerate(keys)}
        else:
            tensors = dict(zip(keys, map(torch.from_numpy, np.empty(shape, np.int64)), strict=True))
        extras = self._fill({key: tensor.numpy() for key, tensor in tensors.items()}, columns)
        return tensors | {key: torch.from_numpy(v) if isinstance(v, np.ndarray) else v for key, v in extras.items()}

    def _fill(self, batch: Mapping[str, Array], columns: Mapping[str, Sequence[Array]]) -> dict[str, Any]:
        """Fill in the matrices, and return the optional keys."""
        for key, pieces in columns.items():
            matrix, padding = batch[key], IGNORED if key == "labels" else self.pad_token_id
            if self.one_row:
                used = sum(self.sizes)
                np.concatenate(pieces, out=matrix[0, :used])
                matrix[0, used:] = padding
            else:
                matrix.fill(padding)
                for row, piece in enumerate(pieces):
                    matrix[row, : len(piece)] = piece
        if self.examples is None:
            mask = batch["attention_mask"]
            mask.fill(0)
            for row, size in enumerate(self.sizes):
                mask[row, :size] = 1
            return {}

        shape, bounds = batch["input_ids"].shape, np.concatenate([[0], np.cumsum(self.examples)])
        batch["position_ids"][:] = positions(self.examples).reshape(shape)
        if "labels" in batch:
            # Otherwise the end of one example would be trained to predict the start of the next.
            batch["labels"].flat[bounds[:-1]] = IGNORED
        extras: dict[str, Any] = {}
        if self.flash_attn_kwargs:
            extras["cu_seq_lens_q"], extras["cu_seq_lens_k"] = bounds.astype(np.int32), bounds.astype(np.int32)
            extras["max_length_q"] = extras["max_length_k"] = int(self.examples.max(initial=0))
        if self.seq_idx:
            extras["seq_idx"] = np.repeat(np.arange(len(self.examples), dtype=np.int32), self.examples).reshape(shape)
        return extras


def _after_padding(method: Callable[..., Any]) -> Any:
    def call(self: "_Deferred", /, *args: Any, **kwargs: Any) -> Any:
        for batch in self, *args:
            if isinstance(batch, _Deferred):
                batch.pad()
        return method(self, *args, **kwargs)

    return call


class _Deferred(dict[str, Any]):
    """A batch in a worker. It is unpickled as a plain dict, with any changes that a wrapping collate_fn made."""

    waiting: tuple[Layout, dict[str, Array]] | None = None
    """Until the batch is padded: its layout, and a copy of its items end to end."""

    def pad(self) -> None:
        if self.waiting:
            layout, joined = self.waiting
            super().update(layout.padded(layout.split(joined), shared=True))
            self.waiting = None

    def __reduce__(self) -> tuple[Any, ...]:
        if not (waiting := self.waiting):  # read once: a queue pickles on a thread of its own
            return dict, (), None, None, iter(self.items())
        layout, joined = waiting
        ids = _narrowed(joined["input_ids"])
        if "labels" not in joined:
            return _received, (layout, ids)
        trained = joined["labels"] != IGNORED
        return _received, (layout, ids, np.packbits(trained), _narrowed(joined["labels"][trained]))

    __copy__ = _after_padding(dict.copy)


for _name in (
    *("__contains__", "__delitem__", "__eq__", "__getitem__", "__ior__", "__iter__", "__len__", "__ne__", "__or__"),
    *("__repr__", "__reversed__", "__ror__", "__setitem__"),
    *("clear", "copy", "get", "items", "keys", "pop", "popitem", "setdefault", "update", "values"),
):
    setattr(_Deferred, _name, _after_padding(getattr(dict, _name)))


def _received(layout: Layout, ids: Array, trained: Array | None = None, labels: Array | None = None) -> dict[str, Any]:
    """Return the batch that a worker sent. labels has a value for each bit that is set in trained."""
    joined = {"input_ids": ids}
    if trained is not None and labels is not None:
        joined["labels"] = np.full(len(ids), IGNORED, np.promote_types(labels.dtype, np.int8))
        joined["labels"][np.unpackbits(trained, count=len(ids)).view(np.bool_)] = labels
    return layout.padded(layout.split(joined))


def _narrowed(values: Array) -> Array:
    """Return int64 values in the smallest type that holds them."""
    bits = int(np.bitwise_or.reduce(values))
    return values.astype(np.min_scalar_type(bits)) if 0 <= bits < 1 << 32 else values


def positions(lengths: Array) -> Array:
    """Return 0, 1, 2 and so on for each of some sequences, end to end."""
    result = np.arange(lengths.sum(), dtype=np.int64)
    result -= np.repeat(np.cumsum(lengths) - lengths, lengths)
    return result


def lengths(positions: Array) -> Array:
    """Undo positions."""
    return np.diff(np.flatnonzero(positions == 0), append=len(positions))
