"""The flow of TurbulentFarm: coherent turbulence, and wakes that travel and meander in it."""
