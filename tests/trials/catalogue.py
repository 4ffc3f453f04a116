"""Every trial, by name. Each module of `experiments` lists its own in TRIALS."""

import importlib
from functools import cache
from pathlib import Path

from .outcomes import run_trial


@cache
def all_trials():
    names = sorted(path.stem for path in Path(__file__).with_name("experiments").glob("*.py"))
    modules = (importlib.import_module(f"tests.trials.experiments.{name}") for name in names)
    return {name: trial for module in modules for name, trial in module.TRIALS.items()}


def outcome_of(name, seed, held_out=False):
    return run_trial(name, all_trials()[name], seed, held_out)
