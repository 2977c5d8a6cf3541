"""How measurements follow from the GP's latent function."""

from ._warps import BENDS, BentOutputs, Transforms, Warp
