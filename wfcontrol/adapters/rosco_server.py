"""A diagram as the farm controller of ROSCO turbines, and so of FAST.Farm."""

from __future__ import annotations

import time
from collections.abc import Callable, Sequence
from os import PathLike
from pathlib import Path
from typing import Any

from blocks.execution.run import Run
from blocks.interface.block import Block
from blocks.support.errors import DataError, WiringError
from blocks.support.files import atomic_path, refuse_existing
from blocks.support.numbers import positive
from wfcontrol.adapters.rosco_farm import Angles, RoscoFarm, log
from wfcontrol.adapters.rosco_messages import SETPOINTS, Setpoints, decoded
from wfcontrol.site.farm import Farm

LOOPBACK = "tcp://127.0.0.1:5555"
_POLL = 100  # ms
_QUIET = 10.0  # s of wall time, after which the silence is logged
_LARGEST_MESSAGE = 2**20


def serve(
    controller: Block | Sequence[Block],
    farm: Farm,
    address: str = LOOPBACK,
    *,
    out: str | PathLike[str] | None = None,
    first_id: int = 1,
    angles: Angles = "compass",
    patience: float = 30.0,
    timeout: float = 600.0,
    on_bind: Callable[[str], None] | None = None,
    rosco: str = "2.10",
) -> Run:
    """Answer ROSCO turbines over ZeroMQ until each has said its last, and return the run.

    The controller may read `power`, `wind_speed`, `wind_direction`, `heading`, `rotor_speed` and
    `online`. It emits any of `heading_setpoint`, `power_setpoint` and `power_fraction`. What
    happens goes to the logger "wfcontrol.serve". It needs the extra `serve`.

    Parameters
    ----------
    controller
        One block, or several.
    farm
        The layout and its turbines.
    address
        The protocol has no authentication, so leave loopback only on a network that you trust.
    out
        Where the run is stored, also if it is interrupted or the controller fails.
    first_id
        The ZMQ_ID of the farm's first turbine. The others count on.
    angles
        "compass" takes headings clockwise from north; "openfast", counter-clockwise from a rotor
        that faces west.
    patience
        How far (s) the others may get ahead of a turbine before it counts as silent and offline.
    timeout
        Once turbines have reported, give up after this wall time (s) without a message.
    on_bind
        Gets the address, which tells the port where that was given as `*`.
    rosco
        The turbines' version, "2.9" or "2.10". 2.9 takes no power commands, and a reply that is
        meant for 2.10 overruns its memory.

    Examples
    --------
    See docs/outside-simulators.md.
    """
    blocks = [controller] if isinstance(controller, Block) else controller
    turbines, timeout = (
        RoscoFarm(blocks, farm, first_id, angles, patience),
        positive(timeout, "timeout"),
    )
    version = _version(rosco, turbines)
    if out is not None:
        refuse_existing(Path(out))
        with atomic_path(probe := Path(out).with_suffix(".probe"), overwrite=True) as scratch:
            scratch.touch()  # Better to learn now than after the run that it cannot be stored.
        probe.unlink()
    try:
        import zmq
    except ImportError:
        raise DataError("This needs the extra 'serve': pip install '.[serve]'") from None

    with zmq.Context() as context, context.socket(zmq.REP) as socket:
        socket.linger, socket.maxmsgsize = 1000, _LARGEST_MESSAGE
        try:
            socket.bind(address)
        except zmq.ZMQError as error:
            raise DataError(f"Cannot listen on {address}: {error.strerror}") from None
        log.info(
            "Listening on %s for %d turbines with ROSCO %s",
            socket.last_endpoint.decode(),
            len(farm),
            version,
        )
        if on_bind:
            on_bind(socket.last_endpoint.decode())
        try:
            _answer(socket, turbines, timeout, version)
        finally:
            run = turbines.stepper.run()
            if out is not None and turbines.has_begun:
                run.save(out)
                log.info("The run is in %s", out)
    if turbines.failure:
        raise turbines.failure
    return run


def _version(given: str, turbines: RoscoFarm) -> str:
    version = ".".join(str(given).removeprefix("v").split(".")[:2])
    if version not in SETPOINTS:
        raise DataError(f"ROSCO's version must be '2.9' or '2.10', as text, not {given!r}")
    if version == "2.9" and (power := sorted(turbines.commands - {"heading_setpoint"})):
        raise WiringError(f"ROSCO 2.9 takes heading_setpoint alone; {power[0]} needs 2.10")
    return version


def _answer(socket: Any, turbines: RoscoFarm, timeout: float, version: str) -> None:
    heard, named = time.monotonic(), False
    while not turbines.has_ended:
        if socket.poll(_POLL):
            try:
                reply = turbines.answer(decoded(socket.recv_multipart()))
            except DataError as error:
                log.warning("A message got neutral set-points: %s", error)
                reply = Setpoints()
            socket.send(reply.encoded(version))
            heard, named = time.monotonic(), False
        elif turbines.has_begun:
            turbines.catch_up()
            quiet = time.monotonic() - heard
            if quiet > min(_QUIET, timeout) and not named:
                turbines.name_the_silent()
                named = True
            if quiet > timeout:
                log.warning("Giving up after %g s without a message", timeout)
                return
