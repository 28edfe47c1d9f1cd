"""The commands that print one result. Each returns whether it succeeded."""

import json
from argparse import Namespace
from typing import Any

from .. import _checks
from .._report import Table
from .._text import as_path
from ..errors import InputError, UnsupportedError, collected_warnings, warn
from ..protocol import fallback, prediction
from ..simulation import run
from ..solvers import validation
from ..study.files import save_cascade
from ..study.strategies import CASCADE_STRATEGIES, STRATEGY_KEYS, strategy_of, strategy_settings
from ..study.strategies.base import CascadeStrategy
from ..study.tasks.on_cascades import SHOT_KEYS, shot_settings
from ..yardsticks import bounds
from .flags import given
from .noise_flags import read_noise


def predict(arguments: Namespace) -> bool:
    noise, (strategy, settings) = read_noise(arguments.noise), _strategy(arguments)
    cascade = strategy.build(settings, noise)
    predicted = prediction.predict(cascade, noise)
    facts = {
        "critical_step": fallback.critical_step(strategy.uncapped(settings, cascade), noise),
        "beta": cascade.beta,
        "precision_bound": bounds.precision_bound(cascade.total_particles, noise),
    }
    _show(arguments, predicted.to_dict() | facts, predicted, _yardsticks(facts))
    return True


def simulate(arguments: Namespace) -> bool:
    noise, (strategy, settings) = read_noise(arguments.noise), _strategy(arguments)
    shots = shot_settings(given(arguments, SHOT_KEYS))
    cascade = strategy.build(settings, noise)
    simulated = run.simulate(cascade, noise, seed=arguments.seed, workers=arguments.workers, **shots)
    facts = {
        "predicted_rmse": prediction.predict(cascade, noise).rmse,
        "precision_bound": bounds.precision_bound(cascade.total_particles, noise),
    }
    _show(arguments, simulated.to_dict() | facts | {"seed": arguments.seed}, simulated, _yardsticks(facts))
    return True


def plan(arguments: Namespace) -> bool:
    noise, trials = read_noise(arguments.noise), arguments.trials
    strategy, settings = _strategy(arguments)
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
        cascade = strategy.build(settings, noise)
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


def _strategy(arguments: Namespace) -> tuple[CascadeStrategy, dict[str, Any]]:
    """The strategy that the flags choose, and its checked settings."""
    typed = given(arguments, STRATEGY_KEYS)
    strategy = CASCADE_STRATEGIES[_checks.choice("strategy", strategy_of(typed).name, CASCADE_STRATEGIES)]
    settings, options = strategy_settings(typed), {key.name: key.option for key in STRATEGY_KEYS}
    for name in sorted(typed.keys() - settings.keys()):
        chooser = options[strategy.implied_by] if strategy.implied_by else f"--strategy {strategy.name}"
        raise InputError(f"{options[name]} has no effect with {chooser}; leave it out")
    strategy.check(settings)
    return strategy, settings


def _yardsticks(facts: dict[str, Any]) -> Table:
    return Table(
        "For comparison", facts=[(name.replace("_", " "), value) for name, value in facts.items() if value is not None]
    )


def _show(arguments: Namespace, document: dict[str, Any], *tables: object) -> None:
    if arguments.json:
        print(json.dumps(document, indent=2))
    else:
        print("\n".join(table.text() if isinstance(table, Table) else repr(table) for table in tables))
