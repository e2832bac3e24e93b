"""The manual as a site: sphinx-build -W docs site. `-D plot_gallery=0` runs no sample."""

import inspect
import re
import sys
from pathlib import Path
from typing import Any

import wfcontrol as wfc

sys.path.append(str(Path(__file__).parent))

project, release = "wfcontrol", wfc.__version__
extensions = [
    "myst_parser",
    "samples",
    "sphinx.ext.autodoc",
    "sphinx.ext.napoleon",
    "sphinx_gallery.gen_gallery",
]
html_theme, html_title, html_show_copyright = "furo", project, False
html_static_path, html_css_files = ["static"], ["wide.css"]
default_role, myst_heading_anchors = "code", 3
autodoc_typehints, autodoc_member_order, napoleon_use_ivar = "none", "bysource", True
autodoc_inherit_docstrings, suppress_warnings = False, ["ref.python"]

_DOCS = Path(__file__).parent
_MADE = _DOCS / "generated"
_SCRIPTS = _MADE / "scripts"
exclude_patterns = ["generated/scripts"]
sphinx_gallery_conf = {
    "examples_dirs": "generated/scripts",
    "gallery_dirs": "generated/tutorials",
    "filename_pattern": "",
    "within_subsection_order": "FileNameSortKey",
    "download_all_examples": False,
    "show_signature": False,
    "write_computation_times": False,
    "capture_repr": (),
}
_INNER = "lag_weight, start_flow, pruned, negated, complement, from_rows"


def _reference() -> str:
    """Every public name, under the folder that it comes from."""
    folders: dict[str, list[str]] = {}
    for name in sorted(wfc.__all__, key=str.lower):
        folders.setdefault("/".join(getattr(wfc, name).__module__.split(".")[:2]), []).append(name)
    lines = ["API reference", "=============", "", "All of these are ``wfcontrol.NAME``.", ""]
    lines += [".. currentmodule:: wfcontrol", ""]
    for folder, names in sorted(folders.items()):
        lines += [folder, "-" * len(folder), ""]
        for name in names:
            if inspect.isclass(getattr(wfc, name)):
                lines += [
                    f".. autoclass:: {name}",
                    "   :members:",
                    f"   :exclude-members: {_INNER}",
                    "",
                ]
            else:
                lines += [f".. autofunction:: {name}", ""]
    return "\n".join(lines)


def _for_gallery(script: str) -> str:
    """From the percent format, which editors open as a notebook. The gallery wants a docstring."""
    head, _, rest = script.partition("# # ")[2].partition("\n\n")
    title, _, introduction = head.partition("\n#\n")
    text = re.sub(r"(?m)^# ?", "", introduction)
    cells = rest.replace("# %% [markdown]", "# %%")
    return f'r"""\n{title}\n{"=" * len(title)}\n\n{text}\n"""\n\n{cells}'


def _is_tuple_field(app: Any, what: str, name: str, member: Any, skip: bool, options: Any) -> bool:
    """Its class describes it already."""
    return skip or str(getattr(member, "__doc__", "")).startswith("Alias for field number")


def setup(app: Any) -> None:
    app.connect("autodoc-skip-member", _is_tuple_field)
    _SCRIPTS.mkdir(parents=True, exist_ok=True)
    (_MADE / "api.rst").write_text(_reference(), encoding="utf-8")
    (_SCRIPTS / "GALLERY_HEADER.rst").write_text("Tutorials\n=========\n", encoding="utf-8")
    for script in _DOCS.parent.glob("tutorials/*.py"):
        number, _, name = script.name.partition("_")
        text = _for_gallery(script.read_text(encoding="utf-8"))
        (_SCRIPTS / f"{number:0>2}_{name}").write_text(text, encoding="utf-8")
