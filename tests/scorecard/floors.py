"""The table of floors: each row's input score, its releases' scores, and the least accepted.

`reason` says why a floor is under a release's score. `reason_under_input` says why a result may
score less than the damaged image that it was made from.
"""

import csv
from pathlib import Path

TABLE = Path(__file__).with_name("floors.csv")
RELEASES = ("6ab1c73", "ebc0932", "54ee9bf")
COLUMNS = ("row", "input", *RELEASES, "floor", "reason", "reason_under_input")
MARGIN = 0.5  # dB under its floor, at which a row fails
ROUNDING = 0.01  # dB: the last digit of the table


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


def is_lowered(entry):
    best = best_released(entry)
    return best is not None and float(entry["floor"]) < best


def is_under_input(score):
    return score.result < score.input - ROUNDING


def record(entry, score, column="floor"):
    """Enter a score, as a release's if one is named. The floor can only rise.

    A reason that no longer applies is removed, so that it cannot excuse a later loss.
    """
    entry["input"] = f"{score.input:.2f}"
    if column != "floor":
        entry[column] = f"{score.result:.2f}"
    entry["floor"] = f"{max(score.result, float(entry['floor'] or '-inf')):.2f}"
    if not is_lowered(entry):
        entry["reason"] = ""
    if not is_under_input(score):
        entry["reason_under_input"] = ""


def faults(entry, score):
    """List what is wrong with a row that has this score."""
    floor, found = float(entry["floor"]), []
    if not score.result > floor - MARGIN:
        found.append("has fallen under its floor")
    if is_under_input(score) and not entry["reason_under_input"]:
        found.append("ends under its input, and has no reason_under_input")
    if is_lowered(entry) and score.result > floor + MARGIN:
        found.append("has risen over its lowered floor: raise that with --record floor")
    return found
