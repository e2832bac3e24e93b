"""WFSim's two-dimensional Navier-Stokes flow through actuator discs."""
