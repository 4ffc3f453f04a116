"""The table of floors: for each row, the releases' scores and the least that is accepted."""

import csv
from pathlib import Path

TABLE = Path(__file__).with_name("floors.csv")
RELEASES = ("6ab1c73", "ebc0932")
COLUMNS = ("row", *RELEASES, "floor", "reason")
MARGIN = 0.5  # dB under its floor, at which a row fails


def read():
    with TABLE.open(newline="", encoding="utf-8") as file:
        return {entry["row"]: entry for entry in csv.DictReader(file)}


def write(entries):
    with TABLE.open("w", newline="", encoding="utf-8") as file:
        table = csv.DictWriter(file, COLUMNS, lineterminator="\n")
        table.writeheader()
        table.writerows(entries[name] for name in sorted(entries))


def best_released(entry):
    return max((float(entry[release]) for release in RELEASES if entry[release]), default=None)


def has_fallen(score, entry):
    return not score > float(entry["floor"]) - MARGIN
