"""Show that memory stays near --memory, and that time is linear, for inputs of awkward shapes.

    python bench/scale.py [--mb 5000] [CASE...]

Inputs are made from the 500 MB workloads, one at a time, and removed. It needs about three times --mb of disk.
"""

import argparse
import itertools
import json
import re
import shutil
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path

from gen_traces import attributes, dumps, genai
from timing import BINARY, CACHE, timed, workload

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


def long_conversation() -> Iterator[bytes]:
    history = []
    for n in range(1000):
        history.append({"role": "user", "content": f"Step {n}. " * 50})
        reply = {"role": "assistant", "content": f"Done {n}. " * 50}
        yield span(0, n, 0, genai(history, reply, [], "long"))
        history.append(reply)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--mb", type=int, default=5000)
    parser.add_argument("cases", nargs="*", help="words from the names of the cases to run")
    args = parser.parse_args()
    cases: dict[str, Callable[[], None]] = {
        **{
            f"{name.title()} workload, {mb} MB": lambda name=name, mb=mb: write_files(copies(name, mb))
            for name, mb in itertools.product(("agent", "light"), (500, args.mb))
        },
        "One document": lambda: write_document(copies("agent", args.mb)),
        "100,000 files": lambda: write_files(short_calls(100_000, "s765432")),
        "1,000,000 traces in one session": lambda: write_document(short_calls(10**6, "default")),
        "A conversation of 1,000 calls": lambda: write_document(long_conversation()),
        "A trace of 200,000 spans": lambda: write_document(
            span(0, n, n // 4, short_call(n, "s") if n > 100_000 else {}) for n in range(200_000)
        ),
    }
    print("| Input | Size | Spans | Trained calls | Time | Peak memory |\n" + "| --- " * 6 + "|")
    for name, write in cases.items():
        if args.cases and not any(word in name for word in args.cases):
            continue
        for folder in INPUT, OUT:
            shutil.rmtree(folder, ignore_errors=True)
        INPUT.mkdir(parents=True)
        write()
        size = sum(path.stat().st_size for path in INPUT.iterdir())
        run = timed(BINARY, INPUT, "--out", OUT, "--memory", "256MiB", "--tokenizer", "bytes")
        counts = json.loads(Path(OUT, "manifest.json").read_text("utf-8"))["counts"]
        numbers = f"{size / 1e6:,.0f} MB", f"{counts['spans']:,}", f"{counts['trained_calls']:,}"
        print("|", " | ".join([name, *numbers, f"{run.wall:.1f} s", f"{run.peak_mib} MiB"]), "|", flush=True)
    for folder in INPUT, OUT:
        shutil.rmtree(folder, ignore_errors=True)


if __name__ == "__main__":
    main()
