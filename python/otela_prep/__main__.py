"""python -m otela_prep runs the otela-prep command."""

import os
import signal
import subprocess
import sys

from otela_prep import _binary


def main() -> None:
    try:
        command = [_binary.path(), *sys.argv[1:]]
    except FileNotFoundError as error:
        sys.exit(f"otela-prep: {error}")
    if os.name != "nt":
        os.execv(command[0], command)
    # Windows has no exec. The command gets Ctrl-C too, and is left to clean up.
    signal.signal(signal.SIGINT, lambda *_: None)
    sys.exit(subprocess.run(command).returncode)


if __name__ == "__main__":
    main()
