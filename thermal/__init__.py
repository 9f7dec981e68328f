"""Transient heat conduction on tetrahedra. SI units, with temperatures in degC.

Start at `problem`, `solve` and `solution`.

What is asked           problem, signals, inputs, sums
Its matrices            space, assembly, system, joints, bonds, cholesky, cholmod, threads
What is not linear      laws, convection, exchanges, nonlinear, thermostat
The full solver         full, stepper
The reduced solver      reduced, krylov, shift, modes, store
  with those laws       enrichment, marching, sampling
The steady state        steady (whether there is one), equilibrium
Reading a solution      readings, spline, fields, extremes, regions, network, flows
"""
