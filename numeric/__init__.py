"""From formulas to numbers: float64 with error bounds, and certified digits."""

from numeric.kernel import Kernel, lambdify

__all__ = ["Kernel", "lambdify"]
