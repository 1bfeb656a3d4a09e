"""The compiled parts of the fast solver; docs/solver.md derives what they compute.

Energy is in millionths of a kWh and prices in millionths of a cent per kWh, so that the values
that can be published are the whole numbers. Gains are in cents.

The two sides are mirror images. Each sees a *margin*: how much better its local price is than the
utility's.
"""
