"""Thermostatically controlled loads: one device, its storage model, and populations of them.

In the game, a device that runs at the power u offers the reserve lambda(T) u, where lambda falls from 1 at the cold end
of its band to 0 at the warm end. At the energy price p and the response price rho it minimises

    the integral of  p u - rho lambda(T) u + alpha (T - middle)^2 + beta (I - target)^2,  plus Lambda I(24 h)^2

I is the change in T since midnight, and its term keeps devices from falling into step. Starting temperatures are
uniform over the band. A backward pass (HJB) finds the best policy, and a forward pass (transport) moves the devices.

The 2020 paper's system also uses the 2019 paper's transport scheme. That adds no viscosity and is the exact adjoint of
the HJB scheme, which makes the gap to equilibrium exact.
"""
