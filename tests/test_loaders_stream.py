"""The streaming dataset: shuffling, ranks, workers and resuming."""

import copy
import json
import warnings
from collections import Counter
from itertools import islice

import numpy as np
import pytest
import torch
from accelerate import Accelerator
from accelerate.data_loader import prepare_data_loader
from accelerate.state import AcceleratorState
from test_python_support import number, write_calls
from torch.utils.data import DataLoader
from torchdata.stateful_dataloader import StatefulDataLoader

import otela_prep

pytestmark = pytest.mark.filterwarnings("ignore:This DataLoader will create", "ignore:'set_vital' is deprecated")

COUNT = 601


@pytest.fixture(scope="module")
def tokens(prepare, tmp_path_factory):
    traces = write_calls(tmp_path_factory.mktemp("traces"), COUNT)
    return otela_prep.open(prepare(traces, "--tokenizer", "bytes", "--shard-size", "64KiB").path).tokens()


def numbers(items):
    return [number(item) for item in items]


def epoch(stream, n):
    stream.set_epoch(n)
    return numbers(stream)


@pytest.mark.parametrize("window", [1, 2, 16])
def test_the_order_depends_on_the_seed_and_the_epoch(tokens, window):
    orders = [epoch(tokens.stream(seed=seed, window=window), n) for seed, n in [(0, 0), (0, 1), (1, 0), (1, 1)]]
    assert all(sorted(order) == list(range(COUNT)) for order in orders)
    assert len({tuple(order) for order in orders}) == 4
    assert numbers(tokens.stream(window=window)) == orders[0]
    assert numbers(tokens.stream(window=window, shuffle=False)) == list(range(COUNT))


def test_shards_are_mixed_a_window_at_a_time(tokens):
    def spread(order):
        return max(order[:50]) - min(order[:50])

    # A shard has about 100 examples.
    assert spread(numbers(tokens.stream(window=1))) < 150 and spread(numbers(tokens.stream())) > 450
    stream = tokens.stream(window=1)
    assert len({epoch(stream, n)[0] // 150 for n in range(8)}) > 1


@pytest.mark.parametrize(("count", "ranks", "workers"), [(5, 2, 0), (5, 2, 2), (7, 3, 3), (2, 5, 0), (6, 2, 0)])
def test_every_rank_gets_as_many_batches(prepare, tmp_path, count, ranks, workers):
    tokens = otela_prep.open(prepare(write_calls(tmp_path, count), "--tokenizer", "bytes").path).tokens()
    for drop_last, batch_size in (False, 1), (False, 2), (True, 2):
        streams = [
            tokens.stream(rank=rank, world_size=ranks, drop_last=drop_last, batch_size=batch_size)
            for rank in range(ranks)
        ]
        shares = [list(DataLoader(s, batch_size=2, num_workers=workers, collate_fn=numbers)) for s in streams]
        assert len({tuple(map(len, share)) for share in shares}) == 1
        seen = Counter(i for share in shares for batch in share for i in batch)
        assert seen.total() == ranks * len(streams[0])
        if drop_last:
            assert len(seen) == seen.total() == count - count % ranks
        else:
            assert len(seen) == count and seen.total() < count + ranks


def test_the_rank_comes_from_the_launcher(tokens, monkeypatch):
    want = numbers(tokens.stream())[1::3]
    monkeypatch.setenv("RANK", "1")
    monkeypatch.setenv("WORLD_SIZE", "3")
    assert numbers(tokens.stream(drop_last=True)) == want


@pytest.mark.parametrize(("context", "workers"), [("fork", 1), ("fork", 3), ("spawn", 2)])
def test_workers_give_the_same_batches_and_follow_set_epoch(tokens, context, workers):
    stream = copy.deepcopy(tokens.stream(batch_size=8, window=2))
    options = {"batch_size": 8, "collate_fn": tokens.collator()}
    loader = DataLoader(
        stream, num_workers=workers, multiprocessing_context=context, persistent_workers=True, **options
    )
    for n in 0, 1:
        stream.set_epoch(n)
        got = [batch["labels"].tolist() for batch in loader]
        assert got == [batch["labels"].tolist() for batch in DataLoader(stream, **options)]
        assert len(got) == len(loader)


def test_a_stream_resumes_from_any_item(tokens):
    whole = epoch(tokens.stream(window=2), 3)
    for taken in 0, 1, 300, COUNT - 1, COUNT:
        stream = tokens.stream(window=2)
        stream.set_epoch(3)
        before = numbers(islice(stream, taken))
        resumed = tokens.stream(window=2)
        resumed.load_state_dict(json.loads(json.dumps(stream.state_dict())))
        assert before + numbers(resumed) == whole
        assert epoch(resumed, 3) == whole


@pytest.mark.parametrize(("workers", "persistent"), [(0, False), (2, False), (3, True)])
def test_a_stateful_loader_resumes_mid_epoch_and_between_epochs(tokens, workers, persistent):
    def run(first_epoch=0, state=None):
        """Return each batch with its epoch and the state after it, and likewise None at the end of an epoch."""
        stream = tokens.stream(seed=7, window=2, rank=1, world_size=2)
        loader = StatefulDataLoader(
            stream, batch_size=40, num_workers=workers, persistent_workers=persistent, collate_fn=numbers
        )
        if state:
            loader.load_state_dict(state)
        steps = []
        for n in range(first_epoch, 2):
            stream.set_epoch(n)
            steps += [(batch, n, copy.deepcopy(loader.state_dict())) for batch in loader]
            steps.append((None, n + 1, copy.deepcopy(loader.state_dict())))
        return steps

    whole = run()
    batches = [batch for batch, _, _ in whole]
    end = batches.index(None)
    for step in 2, end - 1, end, end + 4:
        assert [batch for batch, _, _ in run(*whole[step][1:])] == batches[step + 1 :]


def test_a_state_that_does_not_fit_is_refused(tokens, prepare, tmp_path):
    state = tokens.stream().state_dict()
    other = otela_prep.open(prepare(write_calls(tmp_path, 3), "--tokenizer", "bytes").path).tokens()
    for stream, cause in [
        (tokens.stream(seed=1), "seed 0"),
        (tokens.stream(rank=0, world_size=2), "world_size 1"),
        (other.stream(), "data"),
    ]:
        with pytest.raises(ValueError, match=f"taken with {cause}"):
            stream.load_state_dict(state)

    stream = tokens.stream()
    stream.load_state_dict(state)
    with pytest.raises(ValueError, match="StatefulDataLoader"):
        next(iter(DataLoader(stream, num_workers=1)))


def test_the_main_process_does_not_guess_where_its_workers_are(tokens):
    stream = tokens.stream()
    next(iter(DataLoader(stream, num_workers=1)))
    with pytest.raises(RuntimeError, match="StatefulDataLoader"):
        stream.state_dict()


def test_the_order_does_not_depend_on_how_much_is_looked_up_at_once(tokens, monkeypatch):
    whole = numbers(tokens.stream(window=2))
    monkeypatch.setattr("otela_prep.stream._LOOKED_UP_AT_ONCE", 7)
    assert numbers(tokens.stream(window=2, batch_size=5, rank=1, world_size=2)) == (whole + whole[:1])[1::2]


@pytest.mark.parametrize("workers", [0, 2])
def test_a_state_brings_its_epoch(tokens, workers):
    streams = [tokens.stream(batch_size=200) for _ in range(2)]
    first, second = (StatefulDataLoader(s, 200, num_workers=workers, collate_fn=numbers) for s in streams)
    streams[0].set_epoch(3)
    batch = next(iter(first))
    second.load_state_dict(first.state_dict())
    assert [batch, *second] == list(second) == list(first)


def test_a_state_has_only_plain_values(tokens):
    options = {"shuffle": True, "seed": 3, "batch_size": 2, "drop_last": True, "rank": 1, "world_size": 2, "window": 2}
    stream = tokens.stream(**{name: np.array(value)[()] for name, value in options.items()})
    stream.set_epoch(np.int64(4))
    resumed = tokens.stream(**options)
    resumed.load_state_dict(json.loads(json.dumps(stream.state_dict())))
    assert numbers(resumed) == numbers(stream)


def test_a_stream_stays_off_the_default_device(tokens):
    with torch.device("meta"):
        stream = tokens.stream()
    assert numbers(stream) == numbers(tokens.stream())


def test_half_a_launcher_is_refused(tokens, monkeypatch):
    monkeypatch.delenv("RANK", raising=False)
    monkeypatch.setenv("WORLD_SIZE", "2")
    with pytest.raises(ValueError, match="RANK is not"):
        tokens.stream()


def test_accelerate_shares_out_a_whole_stream_and_warns_of_a_share(tokens, monkeypatch, request):
    request.addfinalizer(lambda: AcceleratorState._reset_state(reset_partial_state=True))
    Accelerator(cpu=True)

    def seen(**place):
        for rank in 0, 1:
            monkeypatch.setenv("RANK", str(rank))
            monkeypatch.setenv("WORLD_SIZE", "2")
            loader = DataLoader(tokens.stream(**place), 4, num_workers=1, collate_fn=tokens.collator())
            for batch in prepare_data_loader(loader, num_processes=2, process_index=rank, dispatch_batches=False):
                yield from (number({"input_ids": row}) for row in batch["input_ids"])

    with warnings.catch_warnings():
        warnings.filterwarnings("error", "this stream")
        assert set(seen(rank=0, world_size=1)) == set(range(COUNT))
    with pytest.warns(UserWarning, match="rank=0, world_size=1"):
        assert len(set(seen())) < COUNT * 0.6


@pytest.mark.parametrize(
    "options",
    [{"rank": 2, "world_size": 2}, {"rank": 0}, {"batch_size": 0}, {"window": 0}, {"batch_size": 2.5}, {"seed": None}],
)
def test_impossible_options(tokens, options):
    with pytest.raises(ValueError, match=next(iter(options))):
        tokens.stream(**options)
