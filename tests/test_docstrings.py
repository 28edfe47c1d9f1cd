"""Every public function and class names its parameters and their types, and has an example that runs."""

import doctest
import inspect
import re

import matplotlib.pyplot as plt
import numpy as np
import pytest

import gss_noise as gn

PUBLIC = {
    name: value for module in (gn, gn.plot) for name in module.__all__ if callable(value := getattr(module, name))
}


def parameters(value):
    if isinstance(value, type) and issubclass(value, BaseException):
        return []
    return [parameter for name, parameter in inspect.signature(value).parameters.items() if name[0] != "_"]


@pytest.mark.parametrize("name", PUBLIC)
def test_the_example_runs(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    tests = doctest.DocTestFinder().find(PUBLIC[name], name, globs={"gn": gn, "np": np})
    assert any(test.examples for test in tests if test.name == name)
    runner = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE)
    failed = sum(runner.run(test).failed for test in tests)
    plt.close("all")
    assert not failed


@pytest.mark.parametrize("name", PUBLIC)
def test_each_parameter_is_described_and_has_a_named_type(name):
    described = " ".join(
        re.findall(r"(?m)^\**(\w[\w, *]*?)(?: :.*)?$", inspect.getdoc(PUBLIC[name]).partition("---")[2])
    )
    for parameter in parameters(PUBLIC[name]):
        assert parameter.name in re.findall(r"\w+", described)
        assert parameter.kind is parameter.VAR_KEYWORD or str(parameter.annotation) not in ("Any", "typing.Any")
