"""Traces as trees of spans, for graph and sequence models."""

from __future__ import annotations

from bisect import bisect_left
from collections.abc import Callable, Sequence
from itertools import accumulate
from typing import TYPE_CHECKING, TypeAlias

import numpy as np

from otela_prep._files import Shards
from otela_prep._sequence import LazySequence
from otela_prep.tensors import _concatenate

if TYPE_CHECKING:
    import torch

_Tree: TypeAlias = "dict[str, torch.Tensor]"


class SpanTrees(LazySequence[_Tree]):
    """A memory-mapped sequence of traces, in the order of the traces table. Dataset.trees() returns one.

    An item is a dict of tensors. Each numeric, categorical and structure column of spans is there by its name, with a
    value for each span, and so is row, the span's row in the spans table. edge_index has shape (2, edges): parents
    above, children below. vocab names the codes of the categorical columns.
    """

    def __init__(self, shards: Shards, vocab: dict[str, list[str]], traces: int, by_start: bool) -> None:
        self.vocab = vocab
        self._shards, self._traces, self._by_start = shards, traces, by_start
        self._firsts = [0, *accumulate(files[0].rows for files in shards.files)]

    def __len__(self) -> int:
        return self._traces

    def _read(self, index: int) -> _Tree:
        import torch

        # A trace's rows are together, and may run on from one shard into the next.
        numbers = range(len(self._shards))
        first = bisect_left(numbers, index, key=lambda n: int(self._shards[n]["structure.trace_index"][-1]))
        pieces, rows = [], []
        for number in numbers[first:]:
            shard = self._shards[number]
            start, end = np.searchsorted(shard["structure.trace_index"], [index, index + 1])
            if start == end:
                break
            pieces.append({key: column[start:end] for key, column in shard.items()})
            rows.append(self._firsts[number] + np.arange(start, end, dtype=np.int64))

        tree = {key.partition(".")[2]: _concatenate([piece[key] for piece in pieces]) for key in pieces[0]}
        tree["row"] = _concatenate(rows)
        if self._by_start:
            order = torch.from_numpy(np.lexsort((tree["depth"].numpy(), tree["start_offset_ns"].numpy())))
            tree = {name: column[order] for name, column in tree.items()}
            parents = tree["parent_index"]
            tree["parent_index"] = order.argsort()[parents].where(parents >= 0, -1)
        children = (tree["parent_index"] >= 0).nonzero().flatten()
        tree["edge_index"] = torch.stack([tree["parent_index"][children], children])
        return tree

    def collator(self, *, padded: bool = False) -> Callable[[Sequence[_Tree]], _Tree]:
        """Return a function from items to a batch.

        The batch is one graph, as PyTorch Geometric makes it: the spans are end to end, edge_index and parent_index
        count from the batch's first span, and batch numbers each span's trace. If padded, each column has a row a
        trace, filled up with NaN or -1; attention_mask marks the spans, and there is no edge_index.
        """
        return _pad if padded else _join


def _join(trees: Sequence[_Tree]) -> _Tree:
    import torch

    sizes = torch.tensor([len(tree["row"]) for tree in trees])
    firsts = sizes.cumsum(0) - sizes
    batch = {name: torch.cat([tree[name] for tree in trees]) for name in trees[0] if name != "edge_index"}
    batch["batch"] = torch.repeat_interleave(sizes)
    parents = batch["parent_index"]
    batch["parent_index"] = (parents + firsts[batch["batch"]]).where(parents >= 0, -1)
    batch["edge_index"] = torch.cat([tree["edge_index"] + first for tree, first in zip(trees, firsts, strict=True)], 1)
    return batch


def _pad(trees: Sequence[_Tree]) -> _Tree:
    from torch.nn.utils.rnn import pad_sequence

    batch = {
        name: pad_sequence([tree[name] for tree in trees], True, float("nan") if column.is_floating_point() else -1)
        for name, column in trees[0].items()
        if name != "edge_index"
    }
    batch["attention_mask"] = (batch["row"] >= 0).long()
    return batch
