"""The public interface: all that a package with a stub lists."""

from importlib import import_module
from pathlib import Path

import ftirflow

PACKAGE = Path(ftirflow.__file__).parent


def module_name(file):
    parts = file.relative_to(PACKAGE.parent).with_suffix("").parts
    return ".".join(parts).removesuffix(".__init__")


def public_objects():
    for package in map(module_name, sorted(PACKAGE.rglob("__init__.pyi"))):
        module = import_module(package)
        yield from ((f"{package}.{name}", getattr(module, name)) for name in module.__all__)
    methods = ftirflow.accessor.FtirAccessor(None)
    yield from ((f".ftir.{name}", getattr(methods, name)) for name in dir(methods))
