"""Code that runs both as plain Python and compiled by Numba. No other package touches Numba.

State is held in a `Struct`. Its methods, and functions marked `@jit`, can be compiled. A `Kernel`
is the way into compiled code from Python, and a `Callback` lets compiled code call a method of any
struct. Numba is imported only when something is compiled. `docs/contributing.md` has the rules.
"""

from bwkopt.jit.kernels import Callback, CompilationUnit, Kernel
from bwkopt.jit.structs import Struct, jit

__all__ = ["Callback", "CompilationUnit", "Kernel", "Struct", "jit"]
