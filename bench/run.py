"""Time otela-prep beside its peers, in one run, and print Markdown tables.

    python bench/run.py [--mb 500] [--repeat 3]

Run it on a machine that is doing nothing else. Workloads are kept in .cache/bench/.
"""

import argparse
import json
import shutil
import subprocess
import sys
from pathlib import Path

from timing import BINARY, CACHE, ROOT, Timing, table, timed, workload

OTELA = Path(sys.executable).with_name("otela")
QWEN = ROOT / ".cache" / "tokenizers" / "qwen3"
OUT = CACHE / "out"
SIX = ("spans", "messages", "documents", "links", "traces", "sessions")


def apply_chat_template(truth: Path) -> None:
    """The peer's second step: tokenize the true conversations in batches. One batch takes one list of tools."""
    from transformers import AutoTokenizer

    tokenizer = AutoTokenizer.from_pretrained(QWEN)
    batches: dict[str, list[list[dict[str, str]]]] = {}
    for line in truth.read_bytes().splitlines():
        conversation = json.loads(line)
        messages = [{"content": "", **message} for message in conversation["messages"]]
        batches.setdefault(json.dumps(conversation["tools"]), []).append(messages)
    for tools, batch in batches.items():
        tokenizer.apply_chat_template(batch, tools=json.loads(tools))


def take_turns(repeat: int, commands: dict[str, list[object]]) -> tuple[dict[str, Timing], dict[str, float]]:
    """Return each command's least time and greatest memory, and the MB of the six tables for those that write them.

    The commands run in rounds, so that a slow minute of the machine does not fall on one of them alone.
    """
    runs: dict[str, list[Timing]] = {name: [] for name in commands}
    sizes = {}
    for _ in range(repeat):
        for name, command in commands.items():
            shutil.rmtree(OUT, ignore_errors=True)
            runs[name].append(timed(*command))
            if "totables" in command:
                sizes[name] = sum((OUT / f"{table}.parquet").stat().st_size for table in SIX) / 1e6
    best = {name: Timing(min(r.wall for r in rs), max(r.peak_mib for r in rs)) for name, rs in runs.items()}
    return best, sizes


def row(work: str, ours: Timing, peer: float) -> list[str]:
    return [work, f"{ours.wall:.2f} s", f"{peer:.1f} s", f"{peer / ours.wall:.1f}x", f"{ours.peak_mib} MiB"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--mb", type=int, default=500)
    parser.add_argument("--repeat", type=int, default=3, help="runs of each command, of which the fastest counts")
    parser.add_argument("--peer", type=Path, help=argparse.SUPPRESS)
    args = parser.parse_args()
    if args.peer:
        apply_chat_template(args.peer)
        return

    speeds, details = [], []
    for name in "agent", "light":
        traces = workload(name, args.mb)
        commands: dict[str, list[object]] = {
            "otela": [OTELA, "totables", traces, OUT],
            "tables": [BINARY, "totables", traces, OUT],
            "tables alone": [BINARY, "totables", traces, OUT, "--workers", 1],
            "job": [BINARY, traces, "--out", OUT],
            "job alone": [BINARY, traces, "--out", OUT, "--workers", 1],
        }
        merges = ("always", "exact") if name == "agent" else ()
        for merge in merges:
            commands[merge] = [*commands["job"], "--tokenizer", QWEN, "--merge", merge]
            commands["template"] = [sys.executable, __file__, "--peer", traces.with_suffix(".truth")]
        best, sizes = take_turns(args.repeat, commands)
        otela, tables, our_mb, otela_mb = best["otela"], best["tables"], sizes["tables"], sizes["otela"]
        speeds += [row(f"`totables`, {name}", tables, otela.wall), row(f"Main job, {name}", best["job"], otela.wall)]
        for merge in merges:
            peer = otela.wall + best["template"].wall
            speeds.append(row(f"Main job, agent, Qwen3, `--merge {merge}`", best[merge], peer))
        gains = [best[f"{work} alone"].wall / best[work].wall for work in ("tables", "job")]
        floor = float(subprocess.check_output(["go", "run", "./bench/floor", traces], cwd=ROOT))
        details.append(
            [
                name,
                f"{our_mb:.1f} MB against {otela_mb:.1f} ({our_mb / otela_mb:.2f}x)",
                f"{otela.peak_mib} MiB",
                f"{gains[0]:.2f}x, {gains[1]:.2f}x",
                f"{floor:.2f} s ({tables.wall / floor:.1f}x)",
            ]
        )
    shutil.rmtree(OUT, ignore_errors=True)
    table(["Work", "otela-prep", "Peer", "Ratio", "Our peak memory"], speeds)
    table(["Workload", "Parquet, ours and otela's", "otela's peak", "Gain from 1 worker", "Floor"], details)


if __name__ == "__main__":
    main()
