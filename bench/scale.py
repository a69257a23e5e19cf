"""Show that memory stays near --memory, and that time is linear, for inputs of awkward shapes.

    python bench/scale.py [--mb 5000] [CASE...]

Each case runs at a tenth of its size, and then whole. Inputs are made one at a time, and removed. It needs about three
times --mb of disk.
"""

import argparse
import json
import re
import shutil
from collections.abc import Callable, Iterable, Iterator
from math import isqrt
from pathlib import Path

from gen_traces import attributes, dumps, genai
from timing import BINARY, CACHE, Timing, timed, workload

INPUT, OUT = CACHE / "shape", CACHE / "out"
OPENING = b'{"resourceSpans":[{"resource":{},"scopeSpans":[{"scope":{"name":"bench"},"spans":['
CLOSING = b"]}]}]}\n"


def copies(name: str, mb: int) -> Iterator[bytes]:
    """Yield the spans of each file of a workload, again and again under other ids and with other text."""
    for copy in range(max(1, mb // 500)):
        for path in sorted(workload(name, 500).iterdir()):
            text = path.read_bytes()
            spans = text[text.index(b'"spans":[') + len(b'"spans":[') : -len(CLOSING)]
            spans = re.sub(rb'"traceId":"..', b'"traceId":"%02x' % copy, spans)
            yield spans.replace(b'"session-', b'"session-%d-' % copy).replace(b" the ", b" t%02d " % copy)


def write_files(runs: Iterable[bytes]) -> None:
    for i, spans in enumerate(runs):
        (INPUT / f"{i:06}.json").write_bytes(OPENING + spans + CLOSING)


def write_document(runs: Iterable[bytes]) -> None:
    with (INPUT / "traces.json").open("wb") as file:
        for i, spans in enumerate(runs):
            file.write((b"," if i else OPENING) + spans)
        file.write(CLOSING)


def span(trace: int, n: int, parent: int, values: dict[str, object]) -> bytes:
    ids = {"traceId": f"{trace + 1:032x}", "spanId": f"{n + 1:016x}", "parentSpanId": f"{parent:016x}"}
    times = {"startTimeUnixNano": str(10**18 + 1000 * n), "endTimeUnixNano": str(10**18 + 1000 * n + 500)}
    return dumps({**ids, "name": "span", **times, "attributes": attributes(values)}).encode()


def short_call(n: int, session: str) -> dict[str, object]:
    return genai(
        [{"role": "user", "content": f"Question {n}"}], {"role": "assistant", "content": f"No. {n}"}, [], session
    )


def short_calls(count: int, session: str) -> Iterator[bytes]:
    """Yield a trace of one call, over and over with its number filled in."""
    pattern = span(0xABCDEF - 1, 7654320, 0, short_call(7654321, session))
    for n in range(10**6, 10**6 + count):
        yield pattern.replace(b"abcdef", b"%06x" % n).replace(b"765432", b"%06d" % (n - 10**6))


def steps(calls: int) -> Iterator[dict[str, str]]:
    for n in range(calls):
        yield {"role": "user", "content": f"Step {n}. " * 50}
        yield {"role": "assistant", "content": f"Done {n}. " * 50}


def long_conversation(calls: int) -> Iterator[bytes]:
    messages = list(steps(calls))
    for n in range(calls):
        yield span(0, n, 0, genai(messages[: 2 * n + 1], messages[2 * n + 1], [], "long"))


def large_trace(spans: int) -> Iterator[bytes]:
    for n in range(spans):
        yield span(0, n, n // 4, short_call(n, "s") if n > spans // 2 else {})


def write_log(calls: int) -> None:
    (INPUT / "log.jsonl").write_text(dumps({"messages": list(steps(calls))}), "utf-8")


def measure(write: Callable[[int], None], size: int) -> tuple[Timing, int]:
    """Return how a run on the input of that size went, and the input's bytes."""
    INPUT.mkdir(parents=True)
    write(size)
    run = timed(BINARY, INPUT, "--out", OUT, "--memory", "256MiB", "--tokenizer", "bytes")
    return run, sum(path.stat().st_size for path in INPUT.iterdir())


def clean() -> None:
    for folder in INPUT, OUT:
        shutil.rmtree(folder, ignore_errors=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--mb", type=int, default=5000)
    parser.add_argument("cases", nargs="*", help="words from the names of the cases to run")
    args = parser.parse_args()
    # Calls resend their history, so a conversation's size is the square of its length.
    cases: dict[str, tuple[int, Callable[[int], None]]] = {
        "Agent workload": (args.mb, lambda mb: write_files(copies("agent", mb))),
        "Light workload": (args.mb, lambda mb: write_files(copies("light", mb))),
        "Agent workload as one document": (args.mb, lambda mb: write_document(copies("agent", mb))),
        "100,000 files": (100_000, lambda n: write_files(short_calls(n, "s765432"))),
        "A million traces in one session": (10**6, lambda n: write_document(short_calls(n, "default"))),
        "A conversation of 1,000 calls": (1000**2, lambda n: write_document(long_conversation(isqrt(n)))),
        "A chat log's row of 1,000 calls": (1000**2, lambda n: write_log(isqrt(n))),
        "A trace of 200,000 spans": (200_000, lambda n: write_document(large_trace(n))),
    }
    print("| Input | Size | Spans | Time | Over that of a tenth | Peak memory, and of a tenth |\n" + "|---" * 6 + "|")
    for name, (size, write) in cases.items():
        if args.cases and not any(word in name for word in args.cases):
            continue
        clean()
        tenth, _ = measure(write, size // 10)
        clean()
        run, input_bytes = measure(write, size)
        spans = json.loads(Path(OUT, "manifest.json").read_text("utf-8"))["counts"]["spans"]
        cells = [name, f"{input_bytes / 1e6:,.0f} MB", f"{spans:,}", f"{run.wall:.1f} s"]
        cells += [f"{run.wall / tenth.wall:.1f}x", f"{run.peak_mib}, {tenth.peak_mib} MiB"]
        print("|", " | ".join(cells), "|", flush=True)
    clean()


if __name__ == "__main__":
    main()
