"""YAML and JSON documents: settings that people type."""

import json
import math
import re
from collections.abc import Iterable, Mapping
from typing import Any, ClassVar

import yaml

from ftirflow.errors import InputError
from ftirflow.ingest.sources.finding import PathLike
from ftirflow.ingest.text.decoding import naming, read_text
from ftirflow.ingest.text.numerals import Notation, to_number

MAX_DOCUMENT_BYTES = 8 * 2**20
MAX_DEPTH = 50
MAX_VALUES = 1_000_000  # with every alias written out
MAX_YAML_BYTES = 2**20  # its parser reads about a megabyte in ten seconds

_TAG = "tag:yaml.org,2002:"
_CURLY_QUOTED = re.compile("[\u201c\u201e\u2018].*[\u201d\u201c\u2019]")


class _Loader(yaml.SafeLoader):
    """Safe YAML with the plain scalars of version 1.2: NO is a phase mode and 010 is ten."""

    yaml_implicit_resolvers: ClassVar[dict] = {}  # type: ignore[misc]
    _depth = 0

    def fetch_flow_collection_start(self, token_class: Any) -> None:
        _check_depth(self.flow_level)
        super().fetch_flow_collection_start(token_class)

    def compose_node(self, parent: Any, index: Any) -> Any:
        self._depth += 1
        _check_depth(self._depth)
        node = super().compose_node(parent, index)
        self._depth -= 1
        return node

    def construct_document(self, node: Any) -> Any:
        _count_values(node, {}, 0)
        return super().construct_document(node)

    def construct_plain_text(self, node: Any) -> str:
        text = str(self.construct_scalar(node))
        return text[1:-1] if not node.style and _CURLY_QUOTED.fullmatch(text) else text

    def construct_integer(self, node: Any) -> int:
        text = str(self.construct_scalar(node))
        return int(text, 16 if "x" in text else 10)


for _name, _pattern in {
    "null": r"~|null|",
    "bool": r"true|false",
    "int": r"[-+]?[0-9][0-9_]*(?<!_)|(?-i:0x)[0-9a-f]+",
    "float": r"[-+]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:e[-+]?[0-9]+)?|[-+]?\.inf|\.nan",
    "merge": r"<<",
}.items():
    _Loader.add_implicit_resolver(_TAG + _name, re.compile(f"(?:{_pattern})$", re.I), None)
_Loader.add_constructor(_TAG + "int", _Loader.construct_integer)
_Loader.add_constructor(_TAG + "str", _Loader.construct_plain_text)


def _bad(message: str) -> InputError:
    return InputError(message, "bad document")


def _check_depth(depth: int) -> None:
    if depth > MAX_DEPTH:
        raise _bad(f"it nests more than {MAX_DEPTH} levels deep, or an alias contains itself.")


def _count_values(node: yaml.Node, counted: dict[int, int], depth: int) -> int:
    """Count a node's values as if aliases were written out; refuse too many, or repeated keys."""
    _check_depth(depth)
    if id(node) not in counted:
        children = node.value if isinstance(node, yaml.SequenceNode) else []
        if isinstance(node, yaml.MappingNode):
            _refuse_repeated_keys(node)
            children = [part for pair in node.value for part in pair]
        counted[id(node)] = 1 + sum(_count_values(child, counted, depth + 1) for child in children)
        if counted[id(node)] > MAX_VALUES:
            raise _bad(f"its aliases expand to more than {MAX_VALUES} values. Write it plainly.")
    return counted[id(node)]


def _refuse_repeated_keys(node: yaml.MappingNode) -> None:
    lines: dict[str, int] = {}
    for key, _ in node.value:
        if isinstance(key, yaml.ScalarNode) and key.value != "<<":
            line = key.start_mark.line + 1
            if key.value in lines:
                where = f"on lines {lines[key.value]} and {line}"
                raise _bad(f"{key.value!r} is given twice, {where}. Keep one.")
            lines[key.value] = line


def read_document(path: PathLike) -> Any:
    """Return the content of a YAML or JSON file as dicts, lists, text and numbers."""
    text = read_text(path, limit=MAX_DOCUMENT_BYTES)
    with naming(path):
        is_json = str(path).lower().endswith(".json")
        if not is_json and not text.lstrip().startswith(("{", "[")):
            return parse_yaml(text)
        try:
            return _parse_json(text)
        except json.JSONDecodeError as error:
            if not is_json:
                return parse_yaml(text)
            raise _bad(
                f"line {error.lineno}, column {error.colno} is not valid JSON: {error.msg}. Look "
                "for a comment, a comma too many, a decimal comma or a single backslash."
            ) from None


def _parse_json(text: str) -> Any:
    try:
        document = json.loads(text, object_pairs_hook=_json_object)
    except (InputError, json.JSONDecodeError):
        raise
    except RecursionError:
        raise _bad(f"it nests more than {MAX_DEPTH} levels deep.") from None
    except ValueError:
        raise _bad("it holds a number with thousands of digits.") from None
    level, depth = [document], 0
    while level := [item for item in level if isinstance(item, dict | list)]:
        depth += 1
        _check_depth(depth)
        level = [v for item in level for v in (item.values() if isinstance(item, dict) else item)]
    return document


def _json_object(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    result = {}
    for key, value in pairs:
        if key in result:
            raise _bad(f"{key!r} is given twice. Keep one.")
        result[key] = value
    return result


def parse_yaml(text: str) -> Any:
    if len(text) > MAX_YAML_BYTES:
        raise _bad("it is over 1 MB, the limit for YAML. Check that it is the right file.")
    # Text pasted from a web page or a word processor is spaced with no-break spaces.
    text = re.sub(r"(?m)(?:^|(?<=[:,-]))[ \u00a0]+", lambda blanks: " " * len(blanks[0]), text)
    text = re.sub(r"(?m)(?<=[:,-])\t[ \t]*|(?<![ \t])[ \t]+(?=#|$)", " ", text)
    if not re.search(r"(?m)^\t* +[^\s#]", text):  # tabs alone indent unambiguously
        text = re.sub(r"(?m)^\t+", lambda tabs: "    " * len(tabs[0]), text)
    try:
        documents = [found for found in yaml.load_all(text, _Loader) if found is not None]
    except InputError:
        raise
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line + 1 if error.problem_mark else "?"
        raise _bad(
            f"line {line} is not valid YAML: {error.problem}. Indent with spaces, and put single "
            "quotes round text with a colon or a backslash."
        ) from None
    except (yaml.YAMLError, ValueError, KeyError, AttributeError, IndexError) as error:
        raise _bad(f"it is not valid YAML: {str(error).splitlines()[0][:200]}.") from None
    if len(documents) > 1:
        raise _bad(f"it holds {len(documents)} documents, parted by '---'. Keep one.")
    return documents[0] if documents else None


def fold_key(key: object) -> str:
    """Return a name in lower case, with "_" for spaces and hyphens."""
    return re.sub(r"[\s-]+", "_", str(key).strip()).lower()


def fold_keys(mapping: object, where: str, allowed: Iterable[str] | None = None) -> dict[str, Any]:
    """Return a mapping with its keys folded, or in the spelling of `allowed` if that is given."""
    if not isinstance(mapping, Mapping):
        raise _bad(f"{where}: expected 'name: value' entries, not {str(mapping)[:60]!r}.")
    spellings = None if allowed is None else {fold_key(key): key for key in allowed}
    folded: dict[str, Any] = {}
    for given, value in mapping.items():
        key = fold_key(given)
        if spellings is not None:
            if key not in spellings:
                choices = ", ".join(spellings.values())
                raise _bad(f"{where}: unknown key {given!r}. Choose from: {choices}.")
            key = spellings[key]
        if key in folded:
            raise _bad(f"{where}: {given!r} is given twice, in different spellings. Keep one.")
        folded[key] = value
    return folded


def as_number(value: object, where: str) -> float:
    """Return a document's value as a finite number; text may have a decimal comma."""
    try:
        number = to_number(str(value), Notation())
        if not math.isfinite(number):
            raise ValueError("is not a number")
    except ValueError as error:
        raise _bad(f"{where}: {str(value)[:40]!r} {error}. Write a number such as 1.5.") from None
    return number
