"""Finite models of a plant behind its hardware, and a controller as it runs there.

docs/hardware-methods.md gives the method. A sampled system is written by its increments over dt,
δx = (x[k+1] − x[k])/dt, so that its slow modes keep their digits and dt = 0 is continuous time.
"""
