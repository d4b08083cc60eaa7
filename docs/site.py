"""Hooks for mkdocs. They let the pages stay plain Markdown that links into the source tree.

The README becomes the home page, the files that pages link to are copied into the site, and the
API reference is generated for the names that api.md lists.
"""

import importlib
import inspect
import json
import re
from pathlib import Path
from typing import Any

from mkdocs.structure.files import File

ROOT = Path(__file__).parents[1]
MODULES = ["tncontract", "codes", "decoders", "decoders.studies", "decoders.files"]
MODULES += ["tncontract.testing", "tncontract.strategies", "decoders.qecsim"]
_OUTSIDE = re.compile(r"\]\(\.\./([^)#]+)")
_BESIDE_README = re.compile(r"\]\((?!http|docs/|#)([^)#]+)")


def on_files(files: Any, config: Any) -> Any:
    readme = _BESIDE_README.sub(r"](../\1", (ROOT / "README.md").read_text()).replace(
        "](docs/", "]("
    )
    pages = [readme, *(page.read_text() for page in (ROOT / "docs").glob("*.md"))]
    for path in {path for text in pages for path in _OUTSIDE.findall(text)}:
        files.append(File.generated(config, _copy_of(path), abs_src_path=str(ROOT / path)))
    files.append(File.generated(config, "index.md", content=readme))
    files.append(File.generated(config, "reference.md", content=_reference()))
    return files


def on_page_markdown(markdown: str, **_: Any) -> str:
    markdown = markdown.replace(r"\|", "|")  # only GitHub needs a bar in a table's code escaped
    return _OUTSIDE.sub(lambda link: f"]({_copy_of(link[1])}", markdown)


def _copy_of(path: str) -> str:
    """A browser shows text files, and would download or rebuild the others."""
    return f"source/{path}" + ".txt" * path.endswith((".py", ".md", ".cff", ".sh"))


def _listed_members(name: str, api: list[str]) -> list[str]:
    """The attributes and methods in a class's row of api.md."""
    row = next((line for line in api if re.search(rf"^\|[^|]*`{name}\b", line)), "")
    return sorted(set(re.findall(rf"[` ](?:{name})?\.(\w+)", row)))


def _entry(thing: Any, name: str, api: list[str]) -> str:
    members = _listed_members(name, api) if inspect.isclass(thing) else []
    options = {
        "show_root_full_path": False,
        "members": members or False,
        "inherited_members": members or False,  # True would list the private ones too
    }
    return f"::: {thing.__module__}.{name}\n    options: {json.dumps(options)}"


def _reference() -> str:
    api = (ROOT / "docs/api.md").read_text().splitlines()
    lines = ["# API reference"]
    for path in MODULES:
        module = importlib.import_module(path)
        lines.append(f"## {path}")
        for name in module.__all__:
            lines.append(_entry(getattr(module, name), name, api))
    return "\n\n".join(lines)
