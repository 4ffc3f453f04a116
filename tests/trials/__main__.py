"""Random experiments with a known truth: python -m tests.trials [NAME...]."""

import argparse
import multiprocessing
import os
import sys
from itertools import starmap

from .catalogue import all_trials, outcome_of
from .outcomes import ENDINGS, RIGHT, SILENT, shares

MAX_SILENT = 0.02


def outcomes_of(names, seeds, held_out, processes):
    """Yield each name with its outcomes."""
    jobs = {name: [(name, seed, held_out) for seed in seeds] for name in names}
    if processes == 1:
        yield from ((name, list(starmap(outcome_of, own))) for name, own in jobs.items())
        return
    os.environ.update(NAPARI_RESTORE_THREADS="1", OPENBLAS_NUM_THREADS="1")
    with multiprocessing.get_context("spawn").Pool(processes) as pool:
        yield from ((name, pool.starmap(outcome_of, own, 2)) for name, own in jobs.items())


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help=f"of {', '.join(all_trials())}; by default, all")
    parser.add_argument("--count", type=int, default=100, help="of trials for each name")
    parser.add_argument("--seed", type=int, default=0, help="of the first")
    parser.add_argument("--held-out", action="store_true", help="specimens to report on")
    parser.add_argument("--all", action="store_true", help="list the warned trials too")
    parser.add_argument("--processes", type=int, default=os.cpu_count())
    options = parser.parse_args()
    if unknown := set(options.names) - set(all_trials()):
        parser.error(f"there is no trial of {', '.join(unknown)}")
    seeds, rows = range(options.seed, options.seed + options.count), {}
    names = options.names or list(all_trials())
    for name, outcomes in outcomes_of(names, seeds, options.held_out, options.processes):
        rows[name] = shares(outcomes)
        for outcome in outcomes:
            if outcome.ending == SILENT or (options.all and outcome.ending != RIGHT):
                print(f"{name}, {outcome}", flush=True)
    print(f"\n| trial | {' | '.join(ENDINGS)} | needlessly, with no mishap |\n{'|---' * 6}|")
    for name, row in rows.items():
        print(f"| {name} | {' | '.join(f'{share:.1%}' for share in row)} |")
    return int(any(row[ENDINGS.index(SILENT)] > MAX_SILENT for row in rows.values()))


if __name__ == "__main__":
    sys.exit(main())
