"""Time the Python loaders with one worker, and print a Markdown table of tokens a second.

Each figure is the best of three whole epochs, with shuffling and collating, and with the shards in the page cache.
Padding is not counted.
The worker is first the training process itself, and then a second process that hands its batches over.
"""

import argparse
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

from torch.utils.data import DataLoader

ROOT = Path(__file__).resolve().parent.parent
sys.path.insert(0, str(ROOT / "python"))

import otela_prep  # noqa: E402
from otela_prep.tokens import Tokens  # noqa: E402

# What an item is: the flags that make it so, the batch size, and whether a batch is one row with no padding.
CASES = {
    "conversation": ([], 8, False),
    "conversation, padding-free": ([], 8, True),
    "pack of 32,768": (["--pack", "--max-length", "32768"], 4, True),
    "message": (["--unit", "message"], 128, False),
}


def rate(tokens: Tokens, total: int, *, stream: bool, batch_size: int, padding_free: bool, workers: int) -> float:
    dataset: Any = tokens.stream(batch_size=batch_size) if stream else tokens
    loader = DataLoader(
        dataset,
        batch_size,
        shuffle=not stream,
        num_workers=workers,
        persistent_workers=workers > 0,
        collate_fn=tokens.collator(padding_free=padding_free),
    )
    times = []
    for _ in range(3):
        start = time.perf_counter()
        for _ in loader:
            pass
        times.append(time.perf_counter() - start)
    return total / min(times)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("traces", nargs="?", help="the input (default: 200 MB of the agent workload)")
    parser.add_argument("--tokenizer", default="bytes")
    parser.add_argument("--binary", default=ROOT / "bin" / "otela-prep", help="default: what make build makes")
    args = parser.parse_args()

    with tempfile.TemporaryDirectory() as folder:
        traces, out = args.traces or Path(folder, "traces"), Path(folder, "data")
        if not args.traces:
            generate = [sys.executable, ROOT / "bench" / "gen_traces.py", "agent", traces, "--mb", "200"]
            subprocess.run(generate, check=True, stdout=subprocess.DEVNULL)
        print("| Item | Mean tokens | Batch | Open, ms | Map-style | In a worker | Stream | In a worker |")
        print("|---|---|---|---|---|---|---|---|")
        for name, (flags, batch_size, padding_free) in CASES.items():
            make = [args.binary, traces, "--out", out, "--tokenizer", args.tokenizer, "--overwrite", "--quiet"]
            subprocess.run([*make, *flags], check=True)
            start = time.perf_counter()
            data = otela_prep.open(out)
            tokens = data.tokens()
            opening, total = time.perf_counter() - start, data.manifest["counts"]["tokens"]
            rates = [
                rate(tokens, total, stream=stream, batch_size=batch_size, padding_free=padding_free, workers=workers)
                for stream in (False, True)
                for workers in (0, 1)
            ]
            cells = [name, f"{total // len(tokens):,}", str(batch_size), f"{opening * 1000:.1f}"]
            print("|", " | ".join(cells + [f"{r / 1e6:.0f} M/s" for r in rates]), "|", flush=True)


if __name__ == "__main__":
    main()
