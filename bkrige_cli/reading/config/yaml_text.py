"""YAML into plain lists, dicts and strings, remembering each key's line.

Scalars stay text and the schema gives them their type, so `1e-6` is a number and a column called `no` is a name.
"""

from dataclasses import dataclass, field
from typing import Any

import yaml

from bkrige_cli import limits
from bkrige_cli.errors import InputError

KeyPath = tuple[str | int, ...]
Problem = tuple[KeyPath, str]  # a key, and the rest of a sentence that begins with its name


@dataclass
class Document:
    source: str  # as messages name it
    value: Any = None
    lines: dict[KeyPath, int] = field(default_factory=dict)  # of each key, from 1
    problems: list[tuple[int, str]] = field(default_factory=list)  # each with its line
    n_values: int = 0  # met so far, to be held to the limit


def parse_yaml(text: str, source: str) -> Document:
    document = Document(source)
    try:
        _check_size(text, source)
        root = yaml.compose(text, yaml.SafeLoader)
    except yaml.MarkedYAMLError as error:
        raise _syntax_error(error, source) from None
    except (yaml.YAMLError, ValueError, OverflowError):
        raise InputError(f"{source}: holds characters that YAML forbids. Save it as plain UTF-8 text.") from None
    document.value = None if root is None else _convert(root, (), document)
    return document


def _check_size(text: str, source: str) -> None:
    """From the stream of events, since building the tree recurses."""
    tally = Document(source)
    depth = 0
    for event in yaml.parse(text, yaml.SafeLoader):
        if isinstance(event, yaml.CollectionStartEvent):
            depth += 1
        elif isinstance(event, yaml.CollectionEndEvent):
            depth -= 1
        _count(tally, depth, event.start_mark.line + 1 if event.start_mark else 1)


def _syntax_error(error: yaml.MarkedYAMLError, source: str) -> InputError:
    mark = error.problem_mark or error.context_mark
    line = mark.line + 1 if mark else 1
    if "escape" in str(error.problem):
        remedy = "Write a path with forward slashes, or in single quotes."
    elif "\\t" in str(error.problem):
        remedy = "Indent with spaces, not tabs."
    else:
        remedy = "Check indents, brackets and quotes."
    began = f" (in what begins at line {error.context_mark.line + 1})" if error.context_mark else ""
    return InputError(f"{source}, line {line}: not valid YAML: {error.problem}{began}. {remedy}")


def _count(document: Document, depth: int, line: int) -> None:
    document.n_values += 1
    if depth > limits.MAX_CONFIG_DEPTH or document.n_values > limits.MAX_CONFIG_VALUES:
        raise InputError(
            f"{document.source}, line {line}: past the limit of {limits.MAX_CONFIG_DEPTH} levels of nesting or "
            f"{limits.MAX_CONFIG_VALUES:,} values, aliases expanded. Keep data in a table, and write the keys plainly."
        )


def _convert(node: yaml.Node, path: KeyPath, document: Document, depth: int = 0) -> Any:
    line = node.start_mark.line + 1
    _count(document, depth, line)
    document.lines.setdefault(path, line)
    if not node.tag.startswith("tag:yaml.org,2002:") or "python" in node.tag:
        document.problems.append((line, f"the tag {node.tag} is not supported. Write a plain value."))
    if isinstance(node, yaml.ScalarNode):
        return None if node.tag.endswith(":null") else node.value
    if isinstance(node, yaml.SequenceNode):
        return [_convert(item, (*path, k), document, depth + 1) for k, item in enumerate(node.value)]
    return _convert_mapping(node, path, document, depth)


def _convert_mapping(node: yaml.Node, path: KeyPath, document: Document, depth: int) -> dict[str, Any]:
    merged = {}  # from YAML's << keys, which the mapping's own override
    mapping = {}
    for key_node, value_node in node.value:
        key = key_node.value
        line = key_node.start_mark.line + 1
        if not isinstance(key, str):
            document.problems.append((line, "a key must be a plain name."))
        elif key_node.tag.endswith(":merge") and isinstance(value_node, yaml.MappingNode):
            merged.update(_convert(value_node, path, document, depth + 1))
        elif key in mapping:
            name = ".".join(map(str, (*path, key)))
            first = document.lines[*path, key]
            document.problems.append((line, f"{name} is repeated; it first stands at line {first}. Keep one."))
        else:
            document.lines[*path, key] = line
            mapping[key] = _convert(value_node, (*path, key), document, depth + 1)
    return merged | mapping
