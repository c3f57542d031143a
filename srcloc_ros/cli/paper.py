"""Rerun the paper's experiments, and write Markdown tables and figures."""

import argparse
from pathlib import Path

from srcloc_ros.evaluation.paper.suite import RESULTS, experiments, run_experiments


def add_arguments(parser: argparse.ArgumentParser) -> None:
    help_text = "run only those whose names start so: " + ", ".join(experiments())
    parser.add_argument("--experiment", nargs="+", action="extend", metavar="NAME", help=help_text)
    parser.add_argument("--runs", type=int, metavar="N", help="per cell (default: the paper's)")
    parser.add_argument("--seed", type=int, default=0, metavar="N")
    help_text = "the folder to write into (default: paper_results)"
    parser.add_argument("--out", type=Path, default="paper_results", metavar="DIR", help=help_text)


def run(arguments: argparse.Namespace) -> None:
    if arguments.seed < 0 or (arguments.runs is not None and arguments.runs < 1):
        arguments.usage_error("--runs must be at least 1, and --seed at least 0")
    known, wanted = list(experiments()), tuple(arguments.experiment or [""])
    for prefix in wanted:
        if not any(name.startswith(prefix) for name in known):
            arguments.usage_error(f"no experiment {prefix}: choose from {', '.join(known)}")
    names = [name for name in known if name.startswith(wanted)]
    print(run_experiments(names, arguments.runs, arguments.seed, arguments.out))
    print(f"\nwrote {arguments.out / RESULTS} and its figures")
