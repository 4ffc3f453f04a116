"""Score every row, and name those that fail: python -m tests.scorecard [WORDS...]."""

import argparse
import sys

from . import floors
from .scoring import scores


def record(found, column):
    """Enter scores as a release's, or as floors. No floor is lowered here."""
    entries = floors.read()
    for name, score in found.items():
        entry = entries.setdefault(name, dict.fromkeys(floors.COLUMNS, "") | {"row": name})
        floors.record(entry, score, column)
    floors.write(entries)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("words", nargs="*", help="score only the rows whose names hold them")
    parser.add_argument("--record", choices=[*floors.RELEASES, "floor"], help=record.__doc__)
    parser.add_argument("--all", action="store_true", help="print every row")
    options = parser.parse_args()
    found = scores(options.words)
    if options.record:
        record(found, options.record)
    entries = floors.read()
    failed = 0
    for name, score in found.items():
        figures = f"{name}: {score.result:.2f} dB, input {score.input:.2f}"
        if name in entries:
            figures += f", floor {entries[name]['floor']}"
            faults = floors.faults(entries[name], score)
        else:
            faults = ["has no floor yet: enter it with --record floor"]
        if faults or options.all:
            print("; ".join([figures, *faults]))
        failed += bool(faults)
    print(f"{failed} of {len(found)} rows fail.")
    return int(bool(failed))


if __name__ == "__main__":
    sys.exit(main())
