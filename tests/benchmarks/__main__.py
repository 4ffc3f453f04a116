"""Print the benchmarks as Markdown: python -m tests.benchmarks [NAME...] [--write]."""

import argparse
import inspect
import re
from importlib import import_module
from pathlib import Path

import pytest

from .measuring import BENCHMARKS

PAGES = Path(__file__).parents[2] / "docs" / "measurements"
TOPICS = (  # in the order of the pages
    "summary",
    "whole_calls",
    "first_run",
    "threads",
    "overview",
    "auto",
    "no_harm",
    "rof",
    "impulses",
    "framelet",
    "nonlocal_stacks",
    "patch_fill",
    "stacks",
    "mixed",
    "deconvolution",
    "optics",
    "corrections",
    "large",
    "imagej",
)
PAPERS = (
    "rof_errors",
    "rof_multiscale",
    "tvl1_tables",
    "deblur_tables",
    "wavelet_exact",
    "wavelet_noisy",
    "mixed_cycles",
    "mixed_marching",
    "mixed_smoothing",
    "mixed_table",
)
SPEED_TOPICS = ("whole_calls", "overview")
SPEED_ENDINGS = ("_speed", "_cost", "_large")


def topic_of(name):
    return BENCHMARKS[name].__module__.split(".")[-1]


def page_of(name):
    if name in PAPERS:
        return PAGES / "papers.md"
    if topic_of(name) in SPEED_TOPICS or name.endswith(SPEED_ENDINGS):
        return PAGES / "speed.md"
    return PAGES / "quality.md"


def load():
    """Register the benchmarks of every topic in this folder."""
    for file in Path(__file__).parent.glob("[a-z]*.py"):
        import_module(f"{__package__}.{file.stem}")


def in_order():
    return sorted(BENCHMARKS, key=lambda name: TOPICS.index(topic_of(name)))


def cell(value):
    return f"{value:.2f}" if hasattr(value, "is_integer") and type(value) is not int else str(value)


def section(name):
    title, _, method = inspect.getdoc(BENCHMARKS[name]).partition("\n")
    rows = [" | ".join(map(cell, row)) for row in BENCHMARKS[name]()]
    rows.insert(1, "|".join(["---"] * (rows[0].count(" | ") + 1)))
    table = "\n".join(f"| {row} |" for row in rows)
    command = f"`python -m tests.benchmarks {name}`"
    return f"## {title.rstrip('.')}\n\n{method.strip()}\n\n{table}\n\n{command}\n\n"


def write(name, text):
    """Replace one section of its page, and keep the sections in order."""
    page = page_of(name)
    head, *old = re.split(r"(?m)^(?=## )", page.read_text(encoding="utf-8"))
    sections = {re.findall(r"tests\.benchmarks (\w+)`", s)[-1]: s.strip() + "\n\n" for s in old}
    sections[name] = text
    body = "".join(sections[key] for key in in_order() if key in sections)
    page.write_text(f"{head.strip()}\n\n{body.strip()}\n", encoding="utf-8")


def main():
    load()
    parser = argparse.ArgumentParser(description=__doc__, epilog=", ".join(BENCHMARKS))
    parser.add_argument("names", nargs="*", help="benchmarks, or else the start of their names")
    parser.add_argument("--write", action="store_true", help="update docs/measurements/")
    options = parser.parse_args()
    starts = tuple(name for name in options.names if name not in BENCHMARKS)
    chosen = [key for key in in_order() if key in options.names or key.startswith(starts)]
    for name in chosen if options.names else in_order():
        try:
            text = section(name)
        except pytest.skip.Exception as reason:
            print(f"Skipped {name}: {reason}\n")
            continue
        print(text, end="", flush=True)
        if options.write:
            write(name, text)


if __name__ == "__main__":
    main()
