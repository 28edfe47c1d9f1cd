"""Timing, peak memory, and one line of the report."""

import subprocess
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass


@dataclass(frozen=True)
class Figure:
    name: str
    value: float
    at_most: float | None = None
    at_least: float | None = None
    detail: str = ""

    @property
    def is_met(self) -> bool:
        return (self.at_most is None or self.value <= self.at_most) and (
            self.at_least is None or self.value >= self.at_least
        )

    def __str__(self) -> str:
        target = (
            f"<= {self.at_most:g}" if self.at_most is not None else f">= {self.at_least:g}" if self.at_least else ""
        )
        return f"{self.name:<58} {self.value:>9.4g}  {target:<9} {'' if self.is_met else 'MISSED':<6} {self.detail}"


def seconds(function: Callable[[], object], repeats: int = 3, calls: int = 1) -> float:
    """The least of several timings, which other load on the machine can only lengthen."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        for _ in range(calls):
            function()
        times.append((time.perf_counter() - start) / calls)
    return min(times)


def seconds_in_turns(*functions: Callable[[], object], repeats: int = 3) -> list[float]:
    """As `seconds` for each function. They take turns, so that a slow spell of the machine meets them all."""
    rounds = [[seconds(function, repeats=1) for function in functions] for _ in range(repeats)]
    return [min(times) for times in zip(*rounds, strict=True)]


def python(*arguments: str) -> str:
    return subprocess.run([sys.executable, *arguments], check=True, capture_output=True, text=True).stdout


def seconds_and_megabytes(statement: str) -> tuple[float, float]:
    """The time of a statement, and the peak resident memory of the fresh process that ran it. Linux only."""
    # ru_maxrss would include the peak of the parent process.
    program = f"""
import re, time, gss_noise as gn
start = time.perf_counter()
{statement}
print(time.perf_counter() - start, re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1])
"""
    elapsed, kibibytes = map(float, python("-c", program).split())
    return elapsed, kibibytes * 1024 / 1e6
