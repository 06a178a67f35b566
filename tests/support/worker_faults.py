"""Faults of one worker. It preloads this file, and `suffer` or WORKER_FAULTS sets them.

blind_to    it finds no file with this in its path, as without a mount
read_only   it may write no file with this in its path
lacks       it cannot import this module
"""

import errno
import json
import os
import sys


def suffer(client, address, **faults):
    def set_faults(text):
        os.environ["WORKER_FAULTS"] = text

    client.run(set_faults, json.dumps(faults), workers=[address])


def _has(fault, name):
    part = json.loads(os.environ.get("WORKER_FAULTS", "{}")).get(fault)
    return bool(part) and part in str(name)


def _look(path):
    if _has("blind_to", path):
        raise FileNotFoundError(errno.ENOENT, "No such file or directory", path)


def _on_opening(event, arguments):
    if event == "open":
        path, _, flags = arguments
        _look(path)
        if _has("read_only", path) and flags & (os.O_WRONLY | os.O_RDWR):
            raise OSError(errno.EROFS, "Read-only file system", path)


def dask_setup(worker):
    import importlib

    stat, import_module = os.stat, importlib.import_module

    def faulty_stat(path, **options):
        _look(path)
        return stat(path, **options)

    def faulty_import(name, package=None):
        if _has("lacks", name):
            raise ModuleNotFoundError(f"No module named {name!r}", name=name)
        return import_module(name, package)

    os.stat, importlib.import_module = faulty_stat, faulty_import
    sys.addaudithook(_on_opening)
