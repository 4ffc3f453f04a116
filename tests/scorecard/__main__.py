"""Score every row, and name those under their floors: python -m tests.scorecard [WORDS...]."""

import argparse
import sys

from . import floors
from .scoring import scores


def record(found, column):
    """Enter scores as a release's, or as floors. No floor is lowered here."""
    entries = floors.read()
    for name, score in found.items():
        entry = entries.setdefault(name, dict.fromkeys(floors.COLUMNS, "") | {"row": name})
        if column != "floor":
            entry[column] = f"{score:.2f}"
        if not entry["reason"]:
            entry["floor"] = f"{max(score, float(entry['floor'] or '-inf')):.2f}"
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
    for name in found.keys() - entries.keys():
        print(f"{name} has no floor yet: {found.pop(name):.2f} dB. Enter it with --record floor.")
    fallen = [name for name, score in found.items() if floors.has_fallen(score, entries[name])]
    for name in found if options.all else fallen:
        print(f"{name}: {found[name]:.2f} dB, floor {entries[name]['floor']}")
    print(f"{len(fallen)} of {len(found)} rows are {floors.MARGIN} dB under their floors.")
    return int(bool(fallen))


if __name__ == "__main__":
    sys.exit(main())
