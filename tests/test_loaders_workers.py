"""Batches that cross from a DataLoader's worker. The reference is the same loader with no worker."""

import copy
import pickle
import random
from dataclasses import dataclass
from itertools import combinations

import numpy as np
import pytest
import torch
from test_python_support import write_calls
from torch.utils.data import DataLoader
from torch.utils.data._utils.pin_memory import pin_memory
from torchdata.stateful_dataloader import StatefulDataLoader

import otela_prep

pytestmark = pytest.mark.filterwarnings("ignore:This DataLoader will create", "ignore:'set_vital' is deprecated")

EXTRAS = {"return_flash_attn_kwargs": True, "return_seq_idx": True}


@pytest.fixture(scope="module")
def make(prepare, tmp_path_factory):
    traces = write_calls(tmp_path_factory.mktemp("traces"), 21)
    return lambda flags="": otela_prep.open(prepare(traces, "--tokenizer", "bytes", *flags.split()).path).tokens()


@pytest.fixture(scope="module")
def plain(make):
    return make()


def described(batch):
    assert type(batch) is dict
    return [(k, v) if type(v) is int else (k, type(v), v.dtype, v.shape, v.tolist()) for k, v in batch.items()]


def run(job):
    collate, items = job
    return collate(items)


def assert_same_from_a_worker(jobs, context="fork"):
    """Run each job, which is a collate_fn and its items, here and in a worker. Return the worker's batches."""
    got = list(DataLoader(jobs, batch_size=None, collate_fn=run, num_workers=1, multiprocessing_context=context))
    for job, batch in zip(jobs, got, strict=True):
        assert described(batch) == described(run(job)), job[0]
    return got


@dataclass
class Wrapped:
    """A user's collate_fn: some statements on the batch b."""

    collate: object
    code: str

    def __call__(self, items):
        scope = {"collate": self.collate, "items": copy.deepcopy(items), "copy": copy, "torch": torch}
        exec(f"b = collate(items); {self.code}", scope)
        return scope["b"]


WRAPPERS = [
    "b['labels'][:, -3:] = -100",
    "b.get('labels').numpy()[0] = 7",
    "[v.add_(1) for v in b.values()]",
    "b = {k: v[:, :5] for k, v in b.items()}",
    "b = {k: b[k] for k in reversed(b)}",
    "b['labels'] = torch.ones(2)",
    "b.update(labels=torch.ones(2))",
    "b |= {'labels': torch.ones(2)}",
    "b = b | {'n': 1}",
    "b = {'n': 1} | b",
    "b = collate(items[:1]) | b",
    "b.update(collate(items[:1]))",
    "b['targets'] = b.pop('labels')",
    "del b['labels']",
    "b = dict([b.popitem()])",
    "b.setdefault('labels').zero_()",
    "b.clear()",
    "b = dict(b)",
    "b = {**b}",
    "b = (lambda **inputs: inputs)(**b)",
    "b = type(b)(b.items())",
    "b.copy()['labels'].zero_()",
    "copy.copy(b)['labels'].zero_()",
    "copy.deepcopy(b)['labels'].zero_()",
    "b = {'n': len(b)}",
    "b = {'n': int(isinstance(b, dict) and 'attention_mask' in b)}",
    "b = {'n': len(repr(b))}",
    "b = torch.utils.data.default_convert(b)",
    "items[0]['input_ids'][:] = 0",
]


@pytest.mark.parametrize("context", ["fork", "spawn"])
def test_every_kind_of_batch_arrives_as_a_plain_dict(make, plain, context):
    packs, messages = make("--pack --max-length 400"), make("--unit message")
    jobs = [
        (tokens.collator(pad_to_multiple_of=multiple, return_tensors=kind, **options), tokens[:3])
        for tokens, options in [
            (plain, {}),
            (plain, {"padding_free": True, **EXTRAS}),
            (packs, {}),
            (packs, {"padding_free": False, **EXTRAS}),
            (messages, {}),
            (messages, {"padding_free": True}),
        ]
        for multiple in (None, 64)
        for kind in ("pt", "np")
    ]
    wrapped = [(Wrapped(plain.collator(), code), plain[:3]) for code in WRAPPERS]
    for batch in assert_same_from_a_worker(jobs + wrapped, context)[: len(jobs)]:
        arrays = [np.asarray(value) for value in batch.values() if type(value) is not int]
        assert all(array.flags.writeable and array.flags.c_contiguous for array in arrays)
        assert not any(np.shares_memory(a, b) for a, b in combinations(arrays, 2))


def test_any_values_and_lengths_survive(plain):
    rng, jobs = random.Random(0), []
    edges = [0, 1, -1, -100, *(2**bits + step for bits in (7, 8, 15, 16, 31, 32, 62) for step in (-1, 0))]
    for _ in range(300):
        ids, labels = rng.sample(edges, 2), [-100, *rng.sample(edges, 2)]
        sizes = rng.choices([0, 0, 1, 7, 8, 9], k=rng.randint(1, 3))
        items = [{"input_ids": rng.choices(ids, k=n), "labels": rng.choices(labels, k=n)} for n in sizes]
        jobs.append((plain.collator(padding_free=rng.random() < 0.5), items))
    assert_same_from_a_worker(jobs)


def test_a_worker_sends_few_bytes_and_no_padding(plain):
    items = [{"input_ids": [150_000] * n, "labels": [-100] * n} for n in (10_000, 1, 1, 1)]
    loader = DataLoader(items, 4, num_workers=1, collate_fn=lambda items: len(pickle.dumps(plain.collator()(items))))
    assert next(iter(loader)) < 10_000 * 4.5


def test_batches_can_be_pinned(plain, monkeypatch):
    # Pinning itself needs a GPU. The loader's pinning thread calls this function on what it takes from the worker.
    monkeypatch.setattr(torch.Tensor, "pin_memory", lambda tensor, *device: -tensor)
    batch = next(iter(DataLoader(plain, 3, num_workers=1, collate_fn=plain.collator())))
    assert described(pin_memory(batch)) == described({k: -v for k, v in plain.collator()(plain[:3]).items()})


@pytest.mark.parametrize("padding_free", [False, True])
def test_a_stateful_loader_resumes_with_the_same_tensors(plain, padding_free):
    def loader(workers):
        collate = plain.collator(padding_free=padding_free)
        return StatefulDataLoader(plain.stream(batch_size=4), 4, num_workers=workers, collate_fn=collate)

    first, second = loader(2), loader(2)
    batch = next(iter(first))
    second.load_state_dict(first.state_dict())
    assert list(map(described, [batch, *second])) == list(map(described, loader(0)))
