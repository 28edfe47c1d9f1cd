"""The commands that print one result. Each returns whether it succeeded."""

import json
from argparse import Namespace
from typing import Any

from .. import _checks
from .._report import Table
from ..channels.base import Channel
from ..errors import InputError, UnsupportedError, collected_warnings, warn
from ..planning import planner
from ..protocol import fallback, prediction
from ..protocol.cascade import Cascade
from ..simulation import run
from ..solvers import validation
from ..study.files import as_path, load_cascade, save_cascade
from ..study.parameters import CHECKS
from ..study.strategies import LIMITS, STRATEGIES, build_cascade, check_sizes, uncapped_cascade
from ..yardsticks import bounds
from .noise_flags import read_noise

_CASCADE_FLAGS = ("n0", "depth", "budget", "cascade_file", "step", "copies", "estimator")


def predict(arguments: Namespace) -> bool:
    noise, settings = read_noise(arguments.noise), _settings(arguments)
    cascade = _cascade(settings, noise)
    predicted = prediction.predict(cascade, noise)
    facts = {
        "critical_step": fallback.critical_step(uncapped_cascade(settings, cascade), noise),
        "beta": cascade.beta,
        "precision_bound": bounds.precision_bound(cascade.total_particles, noise),
    }
    _show(arguments, predicted.to_dict() | facts, predicted, _yardsticks(facts))
    return True


def simulate(arguments: Namespace) -> bool:
    noise = read_noise(arguments.noise)
    cascade = _cascade(_settings(arguments), noise)
    simulated = run.simulate(
        cascade,
        noise,
        arguments.trials,
        arguments.seed,
        arguments.statistics,
        theta=arguments.theta,
        workers=arguments.workers,
    )
    facts = {
        "predicted_rmse": prediction.predict(cascade, noise).rmse,
        "precision_bound": bounds.precision_bound(cascade.total_particles, noise),
    }
    _show(arguments, simulated.to_dict() | facts | {"seed": arguments.seed}, simulated, _yardsticks(facts))
    return True


def plan(arguments: Namespace) -> bool:
    noise, trials = read_noise(arguments.noise), arguments.trials
    _checks.whole("trials", trials, 2 if trials else 0, run.MAX_TRIALS)
    _checks.whole("seed", arguments.seed, 0, 2**128)
    if arguments.out is not None:
        path = as_path("--out", arguments.out)
        if path.is_dir() or not path.parent.is_dir():
            _checks.refuse("--out", arguments.out, "a file in a folder that exists")
        if path.exists() and not arguments.overwrite:
            raise InputError(f"{path} exists; choose another file, or pass --overwrite to replace it")
    # The plan's notes repeat its warnings.
    with collected_warnings():
        limits = {name: getattr(arguments, name) for name in LIMITS}
        cascade = planner.plan(arguments.budget, noise, arguments.estimator, **limits)
    if arguments.out is not None:
        save_cascade(cascade, arguments.out)
    predicted, simulated = prediction.predict(cascade, noise), None
    if trials:
        try:
            simulated = run.simulate(cascade, noise, trials, arguments.seed)
        except UnsupportedError as refusal:
            warn(f"the plan was not checked by exact simulation: {refusal}")
    bound = bounds.precision_bound(arguments.budget, noise)
    facts = {
        "precision_bound": bound,
        "rmse_over_bound": predicted.rmse / bound,
        "standard_quantum_limit": bounds.standard_quantum_limit(arguments.budget, noise),
    }
    document = predicted.to_dict() | facts | {"notes": cascade.notes, "cascade": json.loads(cascade.to_json())}
    document["simulation"] = simulated and simulated.to_dict()
    shown = Table(
        "Against the limits",
        facts=_yardsticks(facts).facts,
        notes=cascade.notes[1 : len(cascade.notes) - len(predicted.notes)],
    )
    _show(arguments, document, predicted, *([simulated] if simulated else []), shown)
    return True


def validate(arguments: Namespace) -> bool:
    table = validation.validate(read_noise(arguments.noise))
    _show(arguments, table.to_dict(), table)
    return table.passed


def _settings(arguments: Namespace) -> dict[str, Any]:
    given = {
        name: CHECKS[name](name, value) for name in _CASCADE_FLAGS if (value := getattr(arguments, name)) is not None
    }
    usual = "file" if "cascade_file" in given else "standard"
    strategy = _checks.choice("strategy", arguments.strategy or usual, [name for name in STRATEGIES if name != "ghz"])
    for name in sorted(given.keys() - set(STRATEGIES[strategy])):
        chosen = "--cascade" if strategy == "file" else f"--strategy {strategy}"
        raise InputError(f"--{name.removesuffix('_file')} has no effect with {chosen}; leave it out")
    check_sizes(settings := {"strategy": strategy, **given})
    return settings


def _cascade(settings: dict[str, Any], noise: list[Channel]) -> Cascade:
    return build_cascade(
        settings, noise, load_cascade(settings["cascade_file"]) if "cascade_file" in settings else None
    )


def _yardsticks(facts: dict[str, Any]) -> Table:
    return Table(
        "For comparison", facts=[(name.replace("_", " "), value) for name, value in facts.items() if value is not None]
    )


def _show(arguments: Namespace, document: dict[str, Any], *tables: object) -> None:
    if arguments.json:
        print(json.dumps(document, indent=2))
    else:
        print("\n".join(table.text() if isinstance(table, Table) else repr(table) for table in tables))
