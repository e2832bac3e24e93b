"""A Sphinx extension that runs each page's samples, and shows what they print and draw."""

import contextlib
import io
import re
import tempfile
import warnings
from pathlib import Path
from typing import Any

import matplotlib.pyplot as plt

_SAMPLE = re.compile(r"```python\n(.*?)```\n", re.DOTALL)
_FIGURES = Path(__file__).parent / "generated/figures"


def with_results(page: str, name: str) -> str:
    names: dict[str, Any] = {"__name__": "sample"}

    def run(sample: re.Match[str]) -> str:
        with contextlib.redirect_stdout(io.StringIO()) as printed:
            exec(sample[1], names)
        parts = [sample[0]]
        if printed.getvalue():
            parts.append(f"```text\n{printed.getvalue()}```\n")
        for number in plt.get_fignums():
            path = _FIGURES / f"{name}-{sample.start()}-{number}.png"
            plt.figure(number).savefig(path, dpi=100)
            parts.append(f"![What the sample above draws](generated/figures/{path.name})\n")
        plt.close("all")
        return "\n".join(parts)

    _FIGURES.mkdir(parents=True, exist_ok=True)
    quietly = warnings.catch_warnings(action="ignore")
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder), quietly:
        return _SAMPLE.sub(run, page)


def _on_read(app: Any, name: str, source: list[str]) -> None:
    if app.config.plot_gallery not in (0, "0", False) and "/" not in name:
        source[0] = with_results(source[0], name)


def setup(app: Any) -> None:
    plt.switch_backend("agg")
    app.connect("source-read", _on_read)
