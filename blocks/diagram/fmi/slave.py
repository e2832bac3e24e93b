"""What PythonFMU's binary calls inside a unit that holds a diagram in Python."""

from __future__ import annotations

import json
import pickle
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from blocks.diagram.fmi.description import FORMAT, NOTES, requirement, start_values
from blocks.diagram.fmi.hosted import Hosted
from blocks.diagram.fmi.libraries import end_in_order
from blocks.support.errors import DataError

PICKLE = "diagram.pickle"
# PythonFMU looks in this script for a class that derives from its own.
SCRIPT = f"""\
import ctypes

from pythonfmu import Fmi2Slave

from {__name__} import Slave

# For each instance, PythonFMU 0.7 runs this script and drops a reference that it does not own.
ctypes.pythonapi.Py_IncRef(ctypes.py_object(globals()))


class Unit(Slave, Fmi2Slave):
    pass
"""


class Slave:
    """The diagram's part of a `pythonfmu.Fmi2Slave`, on whole arrays of values."""

    resources: str

    def __init__(self, **arguments: Any) -> None:
        super().__init__(**arguments)
        folder = Path(self.resources)
        notes = json.loads((folder / NOTES).read_bytes())
        FORMAT.check(notes, "The unit")
        if notes["requirement"] != requirement():
            raise DataError(f"{notes['requirement']}. Use those, or export the diagram again.")
        self._boundary = pickle.loads((folder / PICKLE).read_bytes())
        self._inputs = np.array(start_values(self._boundary.inputs))
        self._seed, self._start = 0, 0.0
        self._hosted: Hosted | None = None
        end_in_order(folder)

    @property
    def _diagram(self) -> Hosted:
        self._hosted = self._hosted or Hosted(self._boundary, self._seed, self._inputs)
        return self._hosted

    def setup_experiment(self, start_time: float, *_: Any) -> None:
        self._start = start_time

    def terminate(self) -> None:
        end_in_order(Path(self.resources))  # Solvers are loaded during the run.

    def set_integer(self, references: Sequence[int], values: Sequence[int]) -> None:
        for seed in values:
            if seed != self._seed:
                self._seed, self._hosted = seed, None

    def get_integer(self, references: Sequence[int]) -> list[int]:
        return [self._seed] * len(references)

    def set_real(self, references: Sequence[int], values: Sequence[float]) -> None:
        self._inputs[list(references)] = values
        if self._hosted:
            self._hosted.note_new_inputs()

    def get_real(self, references: Sequence[int]) -> list[float]:
        count = len(self._inputs)
        return [
            float(self._inputs[each]) if each < count else self._diagram.output(each - count)
            for each in references
        ]

    def do_step(self, current_time: float, step_size: float) -> bool:
        self._diagram.step(current_time - self._start, step_size)
        return True
