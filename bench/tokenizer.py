"""Time our tokenizer beside tokenizers, gigatoken and fastokens on one core, and print a Markdown table.

Needs Go, scripts/fetch_tokenizers.py and bench/requirements.txt. Each library runs in a new process and gets the same
documents: the first half (cold: empty caches), the second half (warm: new text), and the last tenth again (repeated,
as an agent resends its recent history). Times are processor time. The libraries take turns for some rounds, and each
figure is the best of them, since a busy host only ever slows one down.
"""

import argparse
import json
import os
import random
import subprocess
import sys
import sysconfig
import tempfile
import time
from collections.abc import Callable
from importlib import import_module, metadata
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
MODELS = ["qwen3", "llama3_1", "deepseek_v3", "gptoss", "gpt2", "gemma3", "llama2", "bert", "t5"]
DOCUMENT_CHARS = 16_000
# tokenizers is so much slower that it gets only this part of the documents. Its cache is full long before their end.
SLOW_SHARE = 8
UNSUPPORTED = 3  # the exit status of a peer that cannot load the tokenizer

Encode = Callable[[list[str]], int]  # returns the number of tokens
Result = dict[str, float]


# Each peer is called in its quickest way: in batches, with no offsets and no Python object for each id.
def load_tokenizers(path: str) -> Encode:
    tokenizer = import_module("tokenizers").Tokenizer.from_file(path)
    return lambda texts: sum(map(len, tokenizer.encode_batch_fast(texts, add_special_tokens=False)))


def load_gigatoken(path: str) -> Encode:
    tokenizer = import_module("gigatoken").Tokenizer.from_json(Path(path).read_bytes())
    return lambda texts: sum(len(tokenizer.encode(text)) for text in texts)


def load_fastokens(path: str) -> Encode:
    tokenizer = import_module("fastokens").Tokenizer.from_file(path)
    return lambda texts: len(tokenizer.encode_batch_flat(texts)[0]) // 4


PEERS = {"tokenizers": load_tokenizers, "gigatoken": load_gigatoken, "fastokens": load_fastokens}


def passes(texts: list[str]) -> dict[str, list[str]]:
    half = len(texts) // 2
    return {"cold": texts[:half], "warm": texts[half:], "repeated": texts[len(texts) * 9 // 10 :]}


def time_peer(peer: str, path: str) -> Result:
    """Does for a peer what `encode -time` does for our tokenizer."""
    texts = json.load(sys.stdin)
    import_module(peer)
    start = time.process_time()
    try:
        encode = PEERS[peer](path)
    except (ValueError, RuntimeError):
        sys.exit(UNSUPPORTED)
    result = {"load": time.process_time() - start, "tokens": 0}
    for name, batch in passes(texts).items():
        start = time.process_time()
        result["tokens"] += encode(batch)
        result[name] = time.process_time() - start
    return result


def documents(files: list[Path], megabytes: float) -> list[str]:
    """Cuts the files, by default the source of Python's library, into distinct documents, in a seeded order."""
    if not files:
        library = Path(sysconfig.get_path("stdlib"))
        files = sorted(file for file in library.rglob("*.py") if "site-packages" not in file.relative_to(library).parts)
    text = "".join(file.read_text("utf-8", "replace") for file in files)
    cut = list(dict.fromkeys(text[i : i + DOCUMENT_CHARS] for i in range(0, len(text), DOCUMENT_CHARS)))
    random.Random(0).shuffle(cut)
    return cut[: int(megabytes * 1e6 / DOCUMENT_CHARS)]


def run(command: list[str], texts: list[str]) -> Result | None:
    environment = {**os.environ, "RAYON_NUM_THREADS": "1", "TOKENIZERS_PARALLELISM": "false", "GOMAXPROCS": "1"}
    done = subprocess.run(command, input=json.dumps(texts), capture_output=True, text=True, env=environment)
    if done.returncode == UNSUPPORTED:
        return None
    if done.returncode != 0:
        raise SystemExit(f"{' '.join(command)} failed:\n{done.stderr}")
    result: Result = json.loads(done.stdout)
    return result


def cells(result: Result | None, texts: list[str]) -> list[str]:
    if result is None:
        return ["cannot load it", "", "", ""]
    speeds = [len("".join(batch).encode()) / 1e6 / result[name] for name, batch in passes(texts).items()]
    return [f"{result['load'] * 1000:,.0f}", *(f"{speed:,.{1 if speed < 10 else 0}f}" for speed in speeds)]


def best(results: list[Result | None]) -> Result | None:
    loaded = [result for result in results if result]
    return {name: min(result[name] for result in loaded) for name in loaded[0]} if loaded else None


def print_table(driver: str, models: list[str], texts: list[str], rounds: int) -> None:
    print("| Tokenizer | Library | Load, ms | Cold, MB/s | Warm, MB/s | Repeated, MB/s |")
    print("|---|---|--:|--:|--:|--:|")
    shares = {peer: texts[: max(2, len(texts) // SLOW_SHARE)] if peer == "tokenizers" else texts for peer in PEERS}
    for model in models:
        path = str(ROOT / ".cache" / "tokenizers" / model / "tokenizer.json")
        runs = [([driver, "-time", path], texts)]
        runs += [([sys.executable, __file__, "--peer", peer, path], share) for peer, share in shares.items()]
        results = [[run(*arguments) for arguments in runs] for _ in range(rounds)]
        ours, *theirs = (best(list(library)) for library in zip(*results, strict=True))
        print("|", " | ".join([model, "**otela-prep**", *cells(ours, texts)]), "|", flush=True)
        for (peer, share), result in zip(shares.items(), theirs, strict=True):
            label = f"{peer} {metadata.version(peer)}"
            if result and ours and share is texts and result["tokens"] != ours["tokens"]:
                label += " (another token count)"
            print("|", " | ".join(["", label, *cells(result, share)]), "|", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("models", nargs="*", default=MODELS, help="folders of .cache/tokenizers")
    parser.add_argument("--text", nargs="+", type=Path, default=[], help="files to encode instead of Python's library")
    parser.add_argument("--megabytes", type=float, default=16, help="how much of the text to use")
    parser.add_argument("--rounds", type=int, default=3, help="how many times to run each library")
    parser.add_argument("--peer", help=argparse.SUPPRESS)
    args = parser.parse_args()
    if args.peer:
        print(json.dumps(time_peer(args.peer, args.models[0])))
        return

    texts = documents(args.text, args.megabytes)
    with tempfile.TemporaryDirectory() as scratch:
        driver = str(Path(scratch) / "encode")
        subprocess.run(["go", "build", "-o", driver, "./tokenize/internal/cmd/encode"], cwd=ROOT, check=True)
        if sys.platform == "linux":
            os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})
        print(f"{sum(len(text.encode()) for text in texts) / 1e6:.1f} MB in {len(texts)} documents, one core.\n")
        print_table(driver, args.models, texts, args.rounds)


if __name__ == "__main__":
    main()
