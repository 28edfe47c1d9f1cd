"""Estimators, a file each. One line here registers one."""

from .base import Estimator
from .moments import Moments
from .robust import Robust
from .weighted import Weighted

ESTIMATORS: dict[str, Estimator] = {
    "moments": Moments(),
    "weighted": Weighted(),
    "robust": Robust(),
}
