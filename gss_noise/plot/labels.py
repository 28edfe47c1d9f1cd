"""Names of columns on axes and in legends. Only the package's own labels are typeset as mathematics."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ..study.figure_spec import LINE_PREFIXES, POINT_PREFIXES

_AXES = {
    "total_particles": "total particles $N_T$",
    "budget": "budget $N_T$",
    "n0": "opening size $N_0$",
    "n": "particles $N$",
    "depth": "depth $K$",
    "cascade_depth": "depth $K$",
    "s2": "squeezing $s^2$",
    "squeezing_db": "squeezing (dB)",
    "max_squeezing_db": "most squeezing (dB)",
    "chi_t": r"twisting $\chi t$",
    "duration": "duration $t$",
    "theta": r"phase $\theta$ (rad)",
    "rmse": r"phase error $\Delta\theta$ (rad)",
    "phase_error": r"error of one shot $\Delta\theta$ (rad)",
    "alpha": r"prefactor $\alpha$",
    "beta": r"prefactor $\beta$",
    "scaled_error": r"scaled error $N_T\,\epsilon$",
    "tail": r"$P(|\theta_\mathrm{est} - \theta| \geq \epsilon)$",
    "density": "probability density",
    "jx": r"$\langle J_x\rangle$",
    **{f"var_j{axis}": f"Var $J_{axis}$" for axis in "xyz"},
    "wineland_db": "Wineland gain (dB)",
    "dephasing_concentration": r"dephasing concentration $\gamma$",
    "dephasing_sigma": r"dephasing $\sigma$ (rad)",
    "depolarization_p": "depolarization $E$",
    "loss_p": "loss probability $p$",
    "detection_sigma": r"detection noise $\sigma$",
}
_SCALED = {1.0: r"$N_T\,\Delta\theta$", 0.5: r"$\sqrt{N_T}\,\Delta\theta$"}
_SYMBOLS = {
    "n0": "N₀",
    "n": "N",
    "depth": "K",
    "s2": "s²",
    "dephasing_concentration": "γ",
    "dephasing_sigma": "σ",
    "depolarization_p": "E",
    "loss_p": "p",
}
_CHOICES = {"ghz": "GHZ", "exact": "exact shots", "gaussian": "Gaussian shots"}
GUIDE_NAMES = {"bound": "precision bound", "sql": "standard quantum limit"}


def set_label(setter: Any, column: str, given: str | None, particle_power: float = 0) -> None:
    for prefix in (*LINE_PREFIXES, *POINT_PREFIXES):
        column = column.removeprefix(prefix)
    label = _AXES.get(column, column.replace("_", " ").replace("$", ""))
    if particle_power:
        scaled = rf"{label} $\times\ N_T^{{{particle_power:g}}}$"
        label = _SCALED.get(particle_power, scaled) if column == "rmse" else scaled
    setter(label if given is None else given, parse_math=given is None)


def describe(columns: Sequence[str], row: Mapping[str, Any]) -> str:
    """A legend entry such as "γ = 4, fallback". The kinds of noise are named only if no parameter of theirs is."""
    kinds = tuple(str(row.get("noise")).split(" + "))
    is_named = any(name.startswith(kinds) and row[name] is not None for name in columns)
    shown = [name for name in columns if row[name] is not None and not (name == "noise" and is_named)]
    return ", ".join(_entry(name, row[name]) for name in shown)


def _entry(name: str, value: Any) -> str:
    if name == "noise":
        return str(value).replace("_", " ")
    if isinstance(value, str):
        return f"about {value}" if name.endswith("axis") else _CHOICES.get(value, value)
    return f"{_SYMBOLS.get(name, name.replace('_', ' '))} = {short_number(value)}"


def short_number(value: float) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    if not value or 1e-3 <= abs(value) < 1e5:
        return f"{value:.5g}"
    return np.format_float_scientific(value, 3, trim="-", exp_digits=1).replace("+", "")


def scale_for(values: Sequence[Any]) -> str:
    """Logarithmic for positive numbers that span more than a decade and a half."""
    if not values or any(isinstance(value, str | bool) for value in values):
        return "linear"
    return "log" if min(values) > 0 and max(values) > 30 * min(values) else "linear"
