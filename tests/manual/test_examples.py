"""The examples in docstrings."""

import doctest
from importlib import import_module

import pytest
from support.api import PACKAGE, module_name, public_objects

WITH_EXAMPLES = [file for file in sorted(PACKAGE.rglob("*.py")) if b">>> " in file.read_bytes()]
FLAGS = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE


@pytest.mark.parametrize("file", WITH_EXAMPLES, ids=module_name)
def test_examples_give_what_they_show(file, request, tmp_path_factory, monkeypatch):
    found = doctest.DocTestFinder().find(import_module(module_name(file)), globs={})
    runner = doctest.DocTestRunner(optionflags=FLAGS)
    for test in (test for test in found if test.examples):
        monkeypatch.chdir(tmp_path_factory.mktemp("example"))
        if any("example" in each.source for each in test.examples):
            test.globs["example"] = request.getfixturevalue("demo")
        runner.run(test)
    assert runner.tries
    assert not runner.failures


def test_every_public_function_and_class_has_an_example():
    lacking = [
        name
        for name, value in public_objects()
        if callable(value) and ">>> " not in (value.__doc__ or "")
    ]
    assert lacking == []
