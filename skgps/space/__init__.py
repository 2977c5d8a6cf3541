"""The one description of an input, for samplers, sensitivity and optimizers alike.

A *dimension* says which values an input takes, and a *space* is several of them. A
value has a *code*, one float, and an *encoding* in the unit cube. A point is
*admissible* if it meets the constraints and is untried. Imports no other package.
"""
