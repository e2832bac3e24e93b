import queue
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import numpy as np
import pytest

import wfcontrol as wfc

zmq = pytest.importorskip("zmq")
FARM, ANY_PORT = wfc.Farm([0, 630, 1260], [0, 0, 0], names=["A", "B", "C"]), "tcp://127.0.0.1:*"
NEUTRAL = [0, 0, 0, 0, 0, 1, 1, 1]


def exchange(address, *frames):
    """As ROSCO does it, on a new socket each time."""
    with zmq.Context.instance().socket(zmq.REQ) as socket:
        socket.rcvtimeo, socket.linger = 60_000, 0
        socket.connect(address)
        socket.send_multipart(frames)
        reply = socket.recv()
    assert reply.endswith(b"\0")
    return [float(part) for part in reply[:-1].split(b",")]


def message(turbine, time, status=1, power=1e6, heading=0.0, vane=0.0, speed=8.0):
    values = [turbine, status, time, 0, power, 0, 1, 0, heading, vane, speed, *[0] * 6]
    return ",".join(f"{value:.6e}" for value in values).encode().ljust(357, b"\0")


@contextmanager
def server(controller, **options):
    bound = queue.Queue()
    with ThreadPoolExecutor(1) as pool:
        options = {"timeout": 20, "on_bind": bound.put, **options}
        result = pool.submit(wfc.serve, controller, FARM, ANY_PORT, **options)
        yield bound.get(timeout=30), result


@wfc.block([FARM.port("power_setpoint", "W"), "calls"], dt=1, state=0)
def halve(power, state):
    return (np.nan_to_num(power) / 2, state + 1), state + 1


def test_one_step_for_each_sample_in_whatever_order_turbines_come(tmp_path):
    rng = np.random.default_rng(0)
    with server(halve, out=tmp_path / "run.nc") as (address, result):
        for start in range(0, 12, 3):  # FAST.Farm takes each turbine through a long step.
            for turbine in rng.permutation(3) + 1:
                for time in start + np.arange(0, 3, 0.5):
                    status = -1 if time == 11.5 else 1
                    reply = exchange(
                        address, message(turbine, time, status, 1e5 * (time + turbine))
                    )
    run = wfc.Run.load(tmp_path / "run.nc")
    assert (
        run["calls"].values.tolist() == result.result()["calls"].values.tolist() == [*range(1, 13)]
    )
    np.testing.assert_allclose(run["power"], 1e5 * np.add.outer(range(12), [1, 2, 3]))
    behind = 1 / np.expm1(1 / 3)  # samples, on a ramp through a lag of 3 s
    assert reply[6] == pytest.approx(1e5 * (11 - behind + turbine) / 2 / 5e6, abs=0.002)


@pytest.mark.parametrize(
    ("angles", "said", "offset"), [("compass", (-95, 3), -18), ("openfast", (5, -3), 18)]
)
def test_the_yaw_offset_leads_to_the_wanted_heading(angles, said, offset):
    wanted = wfc.Source("heading_setpoint", [250] * 3, compass=True, dt=1)
    with server(wanted, angles=angles) as (address, result):
        replies = [exchange(address, message(n, 0, -1, 0, *said)) for n in (1, 2, 3)]
    assert replies[-1] == [0, offset, 0, 0, 0, 1, 1, 1]
    assert result.result()["wind_direction"].values.tolist() == [[268] * 3]


def test_malformed_messages_and_a_silent_turbine(caplog):
    malformed = [[b"hello"], [b"1,2,3"], [message(9, 0)], [message(1, np.nan)], [message(1, 1e9)]]
    with server(halve, patience=5) as (address, result):
        for time in range(20):
            for turbine in (1, 2, 3) if time < 4 else (1, 3):
                exchange(address, message(turbine, time, -1 if time == 19 else 1))
            if time == 2:
                for frames in [*malformed, [b""], [message(1, 2), b"more"]]:
                    assert exchange(address, *frames) == NEUTRAL
    assert caplog.text.count("neutral set-points") == 7
    assert caplog.text.count("turbine B (ZMQ_ID 2) has been silent since 3 s") == 1
    assert result.result()["online"].sum("time").values.tolist() == [20, 4, 20]


def test_a_failed_controller_leaves_no_turbine_waiting(tmp_path):
    broken = wfc.Source("power_fraction", lambda time: [0.5 if time < 2 else np.nan] * 3, dt=1)
    with server(broken, out=tmp_path / "run.nc", timeout=0.5) as (address, result):
        replies = [exchange(address, message(n, time)) for time in range(4) for n in (1, 2, 3)]
    assert replies[5][7] == pytest.approx(0.5 + 0.5 * np.exp(-2 / 3), abs=1e-5)
    assert replies[-1] == NEUTRAL
    assert isinstance(result.exception(), wfc.SimulationError)
    assert len(wfc.Run.load(tmp_path / "run.nc")["time"]) == 2


def test_the_command_steers_and_stores_its_run_when_stopped(tmp_path):
    wfc.export(FARM, tmp_path / "farm.csv")
    command = [sys.executable, "-m", "wfcontrol", "serve", "steady-steering", "--layout=farm.csv"]
    command += ["--controller=table", "--set=swing=0", f"--address={ANY_PORT}"]
    with subprocess.Popen(command, cwd=tmp_path, stderr=subprocess.PIPE, text=True) as process:
        try:
            address = process.stderr.readline().split()[2]
            for time in range(70):
                replies = [
                    exchange(address, message(n, time, heading=273, power=1.8e6)) for n in (1, 2, 3)
                ]
        finally:
            process.send_signal(signal.SIGTERM)
    assert replies[0][1] < -10 < replies[2][1]
    assert len(wfc.Run.load(tmp_path / "results/serve.nc")["time"]) == 70


def test_rosco_2_9_gets_five_setpoints_and_no_power_command():
    turned = wfc.Source("heading_setpoint", [350, 0, 0], compass=True, dt=1)
    with server(turned, rosco="2.9.5") as (address, _):
        assert exchange(address, b"nonsense") == NEUTRAL[:5]
        for time, status in ((0, 0), (1, -1)):
            replies = [exchange(address, message(turbine, time, status)) for turbine in (1, 2, 3)]
    assert replies[0] == [0, -10, 0, 0, 0]
    with pytest.raises(wfc.WiringError, match=r"power_setpoint needs 2\.10"):
        wfc.serve(halve, FARM, ANY_PORT, rosco="2.9")
    with pytest.raises(wfc.DataError, match="as text"):
        wfc.serve(turned, FARM, ANY_PORT, rosco=2.10)
