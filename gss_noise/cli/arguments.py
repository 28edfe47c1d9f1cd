"""The commands and their flags."""

import argparse
from collections.abc import Callable
from typing import Any

from .._version import __version__
from . import cascades, studies
from .noise_flags import add_noise_flags, number

_ESTIMATOR = "moments (the paper's, and the default), weighted or robust"


def parser() -> argparse.ArgumentParser:
    root = argparse.ArgumentParser(
        prog="gss-noise",
        description="Phase estimation with Gaussian spin-squeezed states under noise.",
        epilog="Exit status: 0 for success, 2 for bad input, 1 for any other failure.",
    )
    root.add_argument("--version", action="version", version=f"gss-noise {__version__}")
    commands = root.add_subparsers(title="commands", required=True, metavar="COMMAND")

    def command(name: str, function: Callable[[argparse.Namespace], bool], summary: str) -> argparse.ArgumentParser:
        # An abbreviation that works today could become ambiguous with the next flag.
        own = commands.add_parser(name, help=summary, description=summary.capitalize() + ".", allow_abbrev=False)
        own.set_defaults(command=function)
        if name not in ("studies", "run"):
            own.add_argument("--json", action="store_true", help="print JSON in place of a table")
            add_noise_flags(own)
        if name != "studies":
            own.add_argument(
                "--import",
                dest="imports",
                action="append",
                default=[],
                metavar="MODULE",
                help="load your own channels from this module or .py file",
            )
        return own

    _run_flags(command("run", studies.run, "run a study, and write its tables and figures"))
    _studies_flags(command("studies", studies.bundled, "list the bundled studies, or copy one"))
    _cascade_flags(command("predict", cascades.predict, "predict the error of a cascade by error propagation"))
    simulate = command("simulate", cascades.simulate, "simulate a cascade, shot by shot")
    _cascade_flags(simulate)
    shots = _shot_flags(simulate, "default 10000")
    shots.add_argument("--statistics", default="exact", help="exact (the default) or gaussian")
    shots.add_argument("--theta", type=number, help="the true phase; by default uniform on the circle")
    shots.add_argument(
        "--workers", type=number, default=1, metavar="N", help="threads; the result does not depend on them"
    )
    _plan_flags(command("plan", cascades.plan, "find the best cascade for a budget, a noise and your limits"))
    command("validate", cascades.validate, "check the channels, or the noise given, against master equations")
    return root


def _run_flags(run: argparse.ArgumentParser) -> None:
    run.add_argument("study", help="a TOML file, or the name of a bundled study")
    run.add_argument(
        "--out", metavar="DIR", help="the folder for the results; by default results/ and the study's name"
    )
    run.add_argument("--dry-run", action="store_true", help="check the study and count its points")
    run.add_argument("--overwrite", action="store_true", help="replace results in DIR that this study does not have")
    run.add_argument("--no-figures", action="store_true", help="write the tables only")
    run.add_argument("--quiet", action="store_true", help="show no progress bar")
    where = run.add_mutually_exclusive_group()
    where.add_argument("--workers", type=number, default=1, metavar="N", help="local processes")
    where.add_argument(
        "--scheduler", metavar="ADDRESS", help="a Dask scheduler, or the file that it wrote its address to"
    )


def _studies_flags(listing: argparse.ArgumentParser) -> None:
    what = listing.add_mutually_exclusive_group()
    what.add_argument("--names", action="store_true", help="print the names only")
    what.add_argument(
        "--copy", nargs=2, metavar=("NAME", "FILE"), help="copy a study to a new file, as a starting point"
    )


def _cascade_flags(own: argparse.ArgumentParser) -> None:
    group = own.add_argument_group("cascade", "Give --depth, --budget or --cascade.")
    group.add_argument("--n0", type=number, help="particles in step 0; 100 if only --depth is given")
    group.add_argument("--depth", type=number, help="the number of squeezed steps")
    group.add_argument("--budget", type=number, help="the most particles to spend")
    group.add_argument("--cascade", dest="cascade_file", metavar="FILE", help="a saved cascade, as from plan --out")
    group.add_argument("--strategy", help="standard (the default), fallback, ladder or plan")
    group.add_argument("--step", type=number, help="for the fallback, the step to repeat; by default the best")
    group.add_argument("--copies", type=number, help="for the ladder, the copies in each step")
    group.add_argument("--estimator", help=_ESTIMATOR)


def _shot_flags(own: argparse.ArgumentParser, trials_help: str) -> Any:
    group = own.add_argument_group("simulation")
    group.add_argument("--trials", type=number, default=10_000, help=trials_help)
    group.add_argument("--seed", type=number, default=0, help="default 0")
    return group


def _plan_flags(plan: argparse.ArgumentParser) -> None:
    plan.add_argument("--budget", type=number, required=True, help="the most particles to spend")
    plan.add_argument("--estimator", default="moments", help=_ESTIMATOR)
    plan.add_argument("--out", metavar="FILE", help="save the cascade as JSON")
    plan.add_argument("--overwrite", action="store_true", help="replace FILE if it exists")
    limits = plan.add_argument_group("limits")
    limits.add_argument("--min-ensemble", type=number, metavar="N", help="the fewest particles in one copy")
    limits.add_argument("--max-ensemble", type=number, metavar="N", help="the most particles in one copy")
    limits.add_argument("--max-squeezing-db", type=number, metavar="DB", help="the most squeezing")
    limits.add_argument("--max-steps", type=number, metavar="N", help="the most steps, the two of the opening included")
    limits.add_argument("--max-copies", type=number, metavar="N", help="the most copies in one step")
    limits.add_argument("--equal-ensembles", action="store_true", help="one size for all ensembles, as in a clock")
    _shot_flags(plan, "for the exact check of the plan; default 10000, and 0 for none")
