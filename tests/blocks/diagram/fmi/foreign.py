"""Units that our exporter did not write."""

import re
import subprocess
import sys
import zipfile
from pathlib import Path

import fmpy

# Torricelli's tank: area dh/dt = inflow - outlet sqrt(h), read through a dead time of 6 steps.
TANK = """
from pythonfmu import Fmi2Causality as C, Fmi2Slave, Fmi2Variability as V, Real

class Tank(Fmi2Slave):
    def __init__(self, **arguments):
        super().__init__(**arguments)
        self.inflow, self.level, self.height, self.area, self.past = 1.0, 4.0, 4.0, 5.0, [4.0] * 6
        self.register_variable(Real("inflow", causality=C.input))
        self.register_variable(Real("level", causality=C.output))
        self.register_variable(Real("height", causality=C.local))
        self.register_variable(Real("area", causality=C.parameter, variability=V.fixed))

    def do_step(self, time, step):
        self.height += step * (self.inflow - {outlet} * max(self.height, 0) ** 0.5) / self.area
        self.level, *self.past = *self.past, self.height
        return True
"""

# FMI 3.0, with an array and a Boolean: x+ = pole x + u[0] - 2 u[1], and y = x + u[1] if enabled.
LAG = """
#include <stdbool.h>
#include <stdlib.h>
typedef struct { double u[2], x, pole; bool on; } Lag;
void *fmi3InstantiateCoSimulation(void) { Lag *m = calloc(1, sizeof *m); m->pole = 0.5; return m; }
void fmi3FreeInstance(Lag *m) { free(m); }
int fmi3SetBoolean(Lag *m, unsigned *at, size_t n, bool *v) { m->on = *v; return 0; }
int fmi3SetFloat64(Lag *m, unsigned *at, size_t n, double *v) {
    if (*at == 1) m->u[0] = v[0], m->u[1] = v[1]; else m->pole = *v;
    return 0;
}
int fmi3GetFloat64(Lag *m, unsigned *at, size_t n, double *v) {
    *v = m->x + m->on * m->u[1];
    return 0;
}
int fmi3DoStep(Lag *m, double t, double h, bool final, bool *event, bool *end) {
    m->x = m->pole * m->x + m->u[0] - 2 * m->u[1];
    *end = m->x > 1e6;
    return 0;
}
"""
LAG_DESCRIPTION = """<?xml version="1.0"?>
<fmiModelDescription fmiVersion="3.0" modelName="Plant.Lag" instantiationToken="1">
<CoSimulation modelIdentifier="lag" fixedInternalStepSize="0.5"/>
<UnitDefinitions><Unit name="N.m"/></UnitDefinitions>
<ModelVariables>
<Float64 name="time" valueReference="0" causality="independent"/>
<Float64 name="u" valueReference="1" causality="input" start="0 0"><Dimension start="2"/></Float64>
<Boolean name="enabled" valueReference="2" causality="input" start="false"/>
<Float64 name="shaft.torque" valueReference="3" causality="output" unit="N.m"/>
<Float64 name="pole" valueReference="4" causality="parameter" variability="fixed" start="0.5"/>
</ModelVariables>
<ModelStructure><Output valueReference="3" dependencies="1 2"/></ModelStructure>
</fmiModelDescription>
"""


def tank(folder, outlet=0.5):
    """By PythonFMU's own builder, which changes `sys.path`, so in a process of its own."""
    (folder / "tank.py").write_text(TANK.format(outlet=outlet))
    command = [sys.executable, "-m", "pythonfmu", "build", "-f", "tank.py"]
    subprocess.run(command, cwd=folder, check=True)
    return folder / "Tank.fmu"


def lag(folder):
    header = (Path(fmpy.__file__).parent / "c-code" / "fmi3Functions.h").read_text()
    names = set(re.findall(r"^FMI3_Export \w+ +(\w+);", header, re.MULTILINE))
    stubs = [f"int {name}(void) {{ return 0; }}" for name in names if f"{name}(" not in LAG]
    (folder / "lag.c").write_text("\n".join([LAG, *stubs]))
    subprocess.run(["cc", "-shared", "-fPIC", "lag.c", "-o", "lag"], cwd=folder, check=True)
    with zipfile.ZipFile(folder / "lag.fmu", "w") as archive:
        archive.writestr("modelDescription.xml", LAG_DESCRIPTION)
        binary = f"binaries/{fmpy.platform_tuple}/lag{fmpy.sharedLibraryExtension}"
        archive.write(folder / "lag", binary)
    return folder / "lag.fmu"
