"""What was released keeps working.

To record a release: `PYTHONPATH=tests python tests/package/test_interface.py`.
"""

import argparse
import inspect
from pathlib import Path

from support.api import public_objects

from ftirflow.pipelines import cli

RECORD = Path(__file__).with_name("interface.txt")


def arguments(function):
    """Their names, each with its position if it may be given by position."""
    try:
        parameters = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):
        return []
    return [
        each.name if each.kind is each.KEYWORD_ONLY else f"{each.name}@{at}"
        for at, each in enumerate(parameters)
        if each.kind in (each.KEYWORD_ONLY, each.POSITIONAL_OR_KEYWORD)
    ]


def commands(name, parser):
    yield name, [option for action in parser._actions for option in action.option_strings]
    for action in parser._actions:
        if isinstance(action, argparse._SubParsersAction):
            for word, command in action.choices.items():
                yield from commands(f"{name} {word}", command)


def interface():
    found = {}
    for name, value in public_objects():
        found[name] = arguments(value)
        ours = [each for each in getattr(value, "__mro__", ()) if "ftirflow" in each.__module__]
        for member in {member for each in ours for member in vars(each) if member[0] != "_"}:
            found[f"{name}.{member}"] = arguments(getattr(value, member))
    for command in cli.COMMANDS:
        for name, options in commands("ftirflow", cli._parser(command)):
            found[name] = max(found.get(name, []), options, key=len)
    return found


def test_no_released_name_argument_or_option_has_gone():
    now, gone = interface(), []
    lines = RECORD.read_text("utf-8").splitlines()
    for name, _, words in (line.partition(":") for line in lines):
        kept = {*now.get(name, ()), *(word.partition("@")[0] for word in now.get(name, ()))}
        gone += [f"{name} {word}" for word in words.split() if word not in kept]
        gone += [name] if name not in now else []
    assert lines
    assert gone == []


if __name__ == "__main__":
    text = "".join(" ".join([f"{name}:", *words]) + "\n" for name, words in interface().items())
    RECORD.write_text("".join(sorted(text.splitlines(keepends=True))), "utf-8")
