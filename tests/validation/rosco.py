"""`serve` yaws and derates a real ROSCO: python -m tests.validation.rosco LIBRARY DISCON.IN [2.9]

Both are ROSCO's: the library built with ZeroMQ, and the input of its NREL 5 MW, which has the
rotor table beside it. The turbine around it is a rigid rotor on that table.
"""

import ctypes
import queue
import re
import shutil
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
from scipy.interpolate import RectBivariateSpline

import wfcontrol as wfc
from tests.validation.tables import print_table
from wfcontrol.io.sites.rosco import _part

FARM = wfc.Farm([0], [0])
DT, DURATION, SPEED, DIRECTION = 0.025, 1200, 10.0, 270.0
RADIUS, GEARS, INERTIA, EFFICIENCY = 63.0, 97.0, 43_702_538.0, 0.944


def settings_for(original, address, version):
    changes = {"ZMQ_Mode": 1, "ZMQ_CommAddress": f'"{address}"', "ZMQ_ID": 1, "Y_ControlMode": 1}
    changes |= {"LoggingLevel": 0} | ({"PRC_Mode": 2, "PRC_Comm": 2} if version == "2.10" else {})
    changes["PerfFileName"] = f'"{original.with_name("Cp_Ct_Cq.NREL5MW.txt")}"'
    text = original.read_text()
    for key, value in changes.items():
        text = re.sub(rf"(?m)^.*?(?=\s+! {key}\s)", str(value), text)
    return text


def run_turbine(library, settings, table):
    """Through the Bladed interface, whose array is counted from 0 here."""
    axes = (_part(table, f"{name} vector").ravel() for name in ("TSR", "Pitch angle"))
    cp = RectBivariateSpline(*axes, _part(table, "Power coefficient"))
    swap, failed, said = (
        np.zeros(500, np.float32),
        ctypes.c_int(),
        ctypes.create_string_buffer(1000),
    )
    name, root = str(settings).encode(), str(settings.with_suffix(".out")).encode()
    swap[[2, 26, 27, 48, 49, 50, 51, 60]] = DT, SPEED, 1, 999, len(name) + 1, len(root) + 1, 999, 3
    rotor, heading, torque, pitch, steps = 1.19, DIRECTION, 33e3, 0.0, round(DURATION / DT)
    for step in range(steps + 1):
        vane = np.radians(wfc.angle_difference(DIRECTION, heading))
        swap[[0, 1]] = (0 if not step else -1 if step == steps else 1), step * DT
        swap[[3, 32, 33, 19, 20, 22]] = pitch, pitch, pitch, rotor * GEARS, rotor, torque
        swap[[14, 23, 36]] = EFFICIENCY * torque * rotor * GEARS, vane, np.radians(heading)
        library.DISCON(swap.ctypes.data_as(ctypes.c_void_p), ctypes.byref(failed), name, root, said)
        assert failed.value >= 0, said.value
        pitch, torque, turning = map(float, swap[[41, 46, 47]])
        through = SPEED * np.cos(vane)
        power = (
            0.6125
            * np.pi
            * RADIUS**2
            * through**3
            * cp.ev(rotor * RADIUS / through, np.degrees(pitch))
        )
        rotor += DT * (power / rotor - GEARS * torque) / INERTIA
        heading += DT * np.degrees(turning)


def served(controller, library, original, version="2.10"):
    bound, table = queue.Queue(), original.with_name("Cp_Ct_Cq.NREL5MW.txt").read_text()
    with ThreadPoolExecutor(1) as pool, tempfile.TemporaryDirectory() as folder:
        run = pool.submit(
            wfc.serve,
            controller,
            FARM,
            "tcp://127.0.0.1:*",
            on_bind=bound.put,
            timeout=20,
            rosco=version,
        )
        settings = Path(folder, "DISCON.IN")
        settings.write_text(settings_for(original, bound.get(timeout=30), version))
        # ROSCO keeps its state in the library, so each run loads a copy of its own.
        run_turbine(ctypes.CDLL(shutil.copy(library, folder)), settings, table)
    return run.result().dataset


def main(library, original, version="2.10"):
    controller = [
        wfc.Source("heading_setpoint", {0: 270, 200: 250, 400: 270}, compass=True, dt=1),
        wfc.Source("power_setpoint", {0: 5e6, 600: 2e6, 900: 5e6}, unit="W"),
        wfc.Source("power_fraction", {0: 1, 900: 0.8}),
    ]
    if version == "2.9":
        ends = served(controller[:1], library, original, version).sel(time=[199, 399, 599])
        ends = ends.squeeze()
        rows = zip([270, 250, 270], ends["heading"].values, ends["power"].values / 1e6, strict=True)
        return print_table("ROSCO 2.9", ["Asked for", "Heading (deg)", "Power (MW)"], rows, 2)
    run = served(controller, library, original)
    cases = {
        199: "Nothing",
        399: "Heading 250",
        599: "Heading 270",
        899: "2 MW",
        1199: "Fraction 0.8",
    }
    ends = {label: run.sel(time=time) for time, label in cases.items()}
    rows = [
        [label, end["heading"].item(), end["power"].item() / 1e6] for label, end in ends.items()
    ]
    pi = [wfc.Source("power_reference", 2.5e6), wfc.PowerTrackingPI(FARM)]
    run = served(pi, library, original).sel(time=slice(200, None))
    error = float(abs(run["power"] - 2.5e6).max()) / 1e6
    rows.append(
        [
            f"2.5 MW from pi, within {error:.3f}",
            run["heading"][-1].item(),
            run["power"][-1].item() / 1e6,
        ]
    )
    return print_table(
        "ROSCO in 10 m/s from 270", ["Asked for", "Heading (deg)", "Power (MW)"], rows, 2
    )


if __name__ == "__main__":
    if len(sys.argv) in (3, 4):
        main(sys.argv[1], Path(sys.argv[2]).resolve(), *sys.argv[3:])
    else:
        print(__doc__)
