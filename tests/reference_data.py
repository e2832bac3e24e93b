"""Outside data, which the project does not ship. docs/validation.md says where it comes from."""

import os
from pathlib import Path

import pytest

FOLDER = Path(
    os.environ.get("WFCONTROL_REFERENCE_DATA", Path(__file__).parents[2] / "shared" / "data")
)


def reference_file(name):
    """The path of a reference file; skips the test where it is absent."""
    if not (FOLDER / name).exists():
        pytest.skip(f"{name} is not in {FOLDER}; set WFCONTROL_REFERENCE_DATA")
    return FOLDER / name


def reference_table(name):
    import pandas as pd

    return pd.read_csv(reference_file(name))
