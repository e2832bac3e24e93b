"""A stored run is reused if, and only if, nothing that made it has changed."""

import importlib
import os
import subprocess
import sys
import textwrap
from pathlib import Path

import pytest

import wfcontrol as wfc
from tests.test_docs import ROOT
from wfcontrol.experiments import source_files
from wfcontrol.experiments.storage.fingerprint import Fingerprint

pytestmark = pytest.mark.filterwarnings("error:Your code uses")

# Each defines share(), which gives VALUE. It is called only during the run.
NOTEBOOKS = {
    "helper": "def inner(): return VALUE\ndef share(): return inner()",
    "global": "TABLE = {'a': [VALUE]}\ndef share(): return TABLE['a'][0]",
    "comprehension": "K = VALUE\ndef share(): return [K for _ in 'a'][0]",
    "closure": "share = (lambda k: lambda: k[0])((VALUE,))",
    "default": "def share(*, k=VALUE): return k",
    "attribute": "def share(): return share.k\nshare.k = VALUE",
    "recursion": "def share(n=2): return share(n - 1) if n else VALUE",
    "base class": """
        class A:
            @property
            def k(self): return VALUE
        class B(A):
            def get(self): return super().k
        share = B().get""",
    "dataclass": """
        import dataclasses
        @dataclasses.dataclass(frozen=True, slots=True)
        class Gains:
            k: float
        gains = Gains(VALUE)
        def share(): return gains.k""",
    "enum": "import enum\nclass K(enum.Enum): A = VALUE\ndef share(): return K.A.value",
    "named tuple": """
        import collections
        k = collections.namedtuple('K', 'a')(VALUE)
        def share(): return k.a""",
    "partial": "import functools\nshare = functools.partial(float, VALUE)",
    "cache": "import functools\n@functools.cache\ndef share(): return VALUE",
    "compiled": "import numba\n@numba.njit\ndef share(): return VALUE",
    "long array": "import numpy as np\nk = np.ones(9999)\nk[5000] = VALUE\nshare = k.min",
    "set": "names = {'a', 'b', 'c', 'VALUE'}\ndef share(): return float(min(names))",
    "frame": """
        import pandas as pd
        k = pd.DataFrame({'a': [VALUE]})
        def share(): return k['a'].iloc[0]""",
    "data array": """
        import xarray as xr
        k = xr.DataArray([VALUE], {'x': [3]})
        def share(): return k.sel(x=3).item()""",
    "system": "import control\nk = control.tf(VALUE, 1)\ndef share(): return k.dcgain()",
    "interpolant": """
        from scipy.interpolate import interp1d
        k = interp1d([0, 1], [VALUE, 1])
        def share(): return k(0)""",
    "logger and lock": """
        import logging, threading
        log, lock = logging.getLogger('mine'), threading.Lock()
        def share():
            with lock:
                log.debug('sharing')
                return VALUE""",
    "our objects": """
        import wfcontrol as wfc
        farm, wind = wfc.Farm.grid(2, 1), wfc.Wind(lambda time: VALUE)
        wake = wfc.GaussianWake()
        def share(): return wind.at(0).speed + 0 * wake.power(farm, 270, 8).sum()""",
    "pattern and types": """
        import re, typing
        pattern, kinds = re.compile('VALUE'), (int | None, typing.Optional[float], list[int])
        def share(): return float(pattern.pattern) + 0 * len(kinds)""",
    "settings": """
        import wfcontrol as wfc
        class Settings(wfc.Study.Settings):
            k: float = VALUE
        def share(): return Settings().k""",
    "data file": """
        from pathlib import Path
        DATA = Path('data')
        DATA.mkdir(exist_ok=True)
        (DATA / 'k.txt').write_text('VALUE')
        def share(): return float((DATA / 'k.txt').read_text())""",
    "environment": """
        import os
        os.environ['SHARE_IN_TEST'] = 'VALUE'
        def share(): return float(os.environ['SHARE_IN_TEST'])""",
}


class Held(wfc.Study):
    controllers = ("none",)
    metrics = {"y": wfc.Metric("y")}
    default_duration, default_seeds = 2, 1

    def surroundings(self, seed):
        return [wfc.Source("x", 1.0, dt=1)]

    def scores(self, controller, run):
        return {"y": run["y"][-1]}


def calling(share):
    return wfc.block("y")(lambda x: x * share())


def stored(controller, study=Held, **options):
    options = {"out": "out", "workers": 1, "progress": False, "signals": False, **options}
    return wfc.sweep(study, {}, controllers=[{"name": "mine", "block": controller}], **options)


def files():
    return {path.name: path.stat().st_mtime_ns for path in Path("out/runs").iterdir()}


def in_notebook(source, value):
    exec(textwrap.dedent(source).replace("VALUE", str(value)), space := {"__name__": "__main__"})
    return space


@pytest.fixture(autouse=True)
def _elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("SHARE_IN_TEST", "")
    monkeypatch.setattr(sys, "path", [*sys.path, str(tmp_path)])
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    yield
    for name, module in list(sys.modules.items()):
        if str(tmp_path) in str(vars(module).get("__file__") if module else ""):
            del sys.modules[name]


@pytest.mark.parametrize("kind", NOTEBOOKS)
def test_an_edit_in_a_notebook_changes_the_fingerprint_and_nothing_else_does(kind):
    def digest(share):
        (found := Fingerprint()).add(share)
        return found.digest()

    first = digest(share := in_notebook(NOTEBOOKS[kind], 0.5)["share"])
    assert share() == 0.5
    assert digest(share) == first
    assert digest(in_notebook("\n\n" + NOTEBOOKS[kind], 0.5)["share"]) == first
    assert digest(in_notebook(NOTEBOOKS[kind], 0.25)["share"]) != first


def names_of_runs():
    """With a controller that refers to every notebook's function."""
    shares = [in_notebook(source, 0.5)["share"] for source in NOTEBOOKS.values()]
    stored(calling(lambda: len(shares)))
    return files()


def test_another_process_finds_the_same_runs():
    before = names_of_runs()
    code = "from tests.wfcontrol.experiments.test_reuse import names_of_runs; names_of_runs()"
    environment = {**os.environ, "PYTHONHASHSEED": "1", "PYTHONPATH": str(ROOT)}
    subprocess.run([sys.executable, "-c", code], env=environment, check=True)
    assert files() == before


def test_a_notebooks_class_follows_its_globals_and_earlier_runs_stay():
    source = """
        import wfcontrol as wfc
        K = VALUE
        class Mine(wfc.Block):
            inputs, outputs = ["x"], ["y"]
            def output(self, state, inputs, time): return {"y": K * inputs["x"]}"""
    notebook, listings = in_notebook(source, 0.5), []
    for notebook["K"] in (0.5, 0.25, 0.5):
        assert stored(notebook["Mine"])["y"].item() == notebook["K"]
        listings.append(files())
    assert listings[0].items() < listings[1].items() == listings[2].items()


@pytest.mark.parametrize(
    "body",
    [
        "from parts.first import K\ndef share(): return K",
        "import parts.first\ndef share(): return parts.first.K",
        "def share():\n    from parts import first\n    return first.K",
    ],
)
def test_an_edit_two_imports_away_is_noticed(body):
    Path("parts").mkdir()
    Path("parts/__init__.py").touch()
    Path("parts/first.py").write_text("from .second import K")
    tail = "\nimport wfcontrol as wfc\nmine = wfc.block('y')(lambda x: x * share())"
    Path("mine.py").write_text(body + tail)
    for value in (0.5, 0.25, 0.25):
        Path("parts/second.py").write_text(f"K = {value}")
        assert stored("mine.py:mine")["y"].item() == value
    assert len(files()) == 2


def test_a_decorated_function_of_the_main_module_is_noticed(monkeypatch):
    for value in (0.5, 0.25):
        source = "import wfcontrol as wfc\n@wfc.block('y')\ndef mine(x): return VALUE * x"
        mine = in_notebook(source, value)["mine"]
        monkeypatch.setattr(sys.modules["__main__"], "mine", mine, raising=False)
        assert stored(mine)["y"].item() == value


def test_a_value_set_on_a_module_is_noticed():
    Path("gains.py").write_text("K = 1")
    gains = importlib.import_module("gains")
    for gains.K in (2, 3):
        assert stored(calling(lambda: gains.K))["y"].item() == gains.K


def test_an_edited_study_plant_or_input_file_is_noticed():
    source = """
        import wfcontrol as wfc
        def plant(farm, wind):
            power = [{gain} * wind.at(0).speed] * len(farm)
            return [wfc.Source("power", power, dt=1), wfc.Source("thrust", power)]"""
    study = """
        import wfcontrol as wfc
        class Mine(wfc.Study):
            controllers, metrics = ["none"], dict(extra=wfc.Metric("Extra"))
            def controller(self, name): return []
            def scores(self, controller, run): return dict(extra={extra})"""
    options = {"plant": "plant.py:plant", "wind": "wind.csv", "duration": 2, "seeds": 1}
    for gain, extra, speed in [(1, 1, 8), (2, 1, 8), (2, 5, 8), (2, 5, 9), (2, 5, 9)]:
        Path("plant.py").write_text(textwrap.dedent(source.format(gain=gain)))
        Path("mine.py").write_text(textwrap.dedent(study.format(extra=extra)))
        Path("wind.csv").write_text(f"time,speed\n0,{speed}\n9,{speed}")
        scores = wfc.sweep("mine.py:Mine", {}, out="out", signals=False, workers=1, **options)
        assert (scores["mean_power_w"], scores["extra"]) == (3 * gain * speed, extra)
    assert len(files()) == 4


def test_an_edit_to_wfcontrol_is_noticed(tmp_path, monkeypatch):
    (package := tmp_path / "package").mkdir()
    monkeypatch.setattr(source_files, "_OURS", (*source_files._OURS, package))
    monkeypatch.setattr(source_files, "_LOADED_AT", float("inf"))
    for text in ("a = 1", "a = 2", "a = 2"):
        (package / "kernel.py").write_text(text)
        stored(calling(float))
    assert len(files()) == 2


def test_signals_that_were_not_kept_are_made_when_asked_for():
    stored(calling(float))
    name = stored(calling(float), signals=True)["file"].item()
    assert "y" in wfc.Run.load(Path("out", name))
    before = files()
    stored(calling(float), signals=True)
    stored(calling(float))
    assert files() == before


def test_a_failed_run_names_the_file_that_it_left():
    with pytest.warns(UserWarning, match="failed"):
        scores = stored(calling(lambda: float("nan")), signals=True)
    assert Path("out", scores["file"].item()).is_file()


def test_what_cannot_be_compared_is_never_reused():
    endless = (0.5 for _ in iter(int, 1))
    for _ in range(2):
        with pytest.warns(wfc.DataWarning, match="generator whose contents cannot be compared"):
            stored(calling(lambda: next(endless)))
    assert len(files()) == 2


def test_an_edit_during_a_sweep_stops_it():
    Path("mine.py").write_text(
        "import pathlib, wfcontrol as wfc\n"
        "mine = wfc.block('y')(lambda x: pathlib.Path(__file__).write_text('mine = 0'))"
    )
    with pytest.raises(wfc.DataError, match="edited during the sweep"):
        stored("mine.py:mine")
    assert not files()
