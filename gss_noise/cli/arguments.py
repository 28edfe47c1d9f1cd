"""The commands and their flags."""

import argparse
from collections.abc import Callable

from .._version import __version__
from ..study.strategies import STRATEGY_KEYS
from ..study.strategies.planned import Planned
from ..study.tasks.on_cascades import SHOT_KEYS
from . import cascades, studies
from .flags import add_flags, number
from .noise_flags import add_noise_flags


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
    shots = add_flags(simulate, "simulation", SHOT_KEYS)
    shots.add_argument("--seed", type=number, default=0, help="default 0")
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
    add_flags(own, "cascade", STRATEGY_KEYS, "Give --depth, --budget or --cascade. The limits are for --strategy plan.")


def _plan_flags(plan: argparse.ArgumentParser) -> None:
    plan.set_defaults(strategy=Planned.name)
    add_flags(plan, "budget and limits", Planned.keys)
    plan.add_argument("--out", metavar="FILE", help="save the cascade as JSON")
    plan.add_argument("--overwrite", action="store_true", help="replace FILE if it exists")
    check = plan.add_argument_group("the check by exact shots")
    check.add_argument("--trials", type=number, default=10_000, help="default 10000, and 0 for none")
    check.add_argument("--seed", type=number, default=0, help="default 0")
