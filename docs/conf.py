"""The manual as a site: sphinx-build -W docs site"""

import inspect
import re
from pathlib import Path

import wfcontrol as wfc

project, release = "wfcontrol", wfc.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
html_theme, html_title, html_show_copyright = "furo", project, False
default_role, myst_heading_anchors = "code", 3
autodoc_typehints, autodoc_member_order, napoleon_use_ivar = "none", "bysource", True
autodoc_inherit_docstrings, suppress_warnings = False, ["ref.python"]

_DOCS = Path(__file__).parent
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


def _tutorial(script: str) -> str:
    """From the percent format."""
    page = []
    for kind, cell in re.findall(r"(?ms)^# %%(.*?)\n(.*?)(?=^# %%|\Z)", script):
        is_text = "markdown" in kind
        page.append(
            re.sub(r"(?m)^# ?", "", cell) if is_text else f"```python\n{cell.strip()}\n```\n"
        )
    return "\n".join(page)


def setup(app: object) -> None:
    made = _DOCS / "generated"
    made.mkdir(exist_ok=True)
    (made / "api.rst").write_text(_reference(), encoding="utf-8")
    for script in _DOCS.parent.glob("tutorials/*.py"):
        page = _tutorial(script.read_text(encoding="utf-8"))
        (made / f"{script.stem}.md").write_text(page, encoding="utf-8")
