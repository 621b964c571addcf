"""Sparse recovery and source localisation for any dictionary. This package knows only arrays of numbers.

Importing it loads NumPy and nothing heavier: a method's file is imported when it is first used.
"""

from streamdoa.solvers.bound import cramer_rao_bound
from streamdoa.solvers.dictionary import Dictionary
from streamdoa.solvers.entry import solve
from streamdoa.solvers.registry import METHODS, Method
from streamdoa.solvers.solution import Solution

__all__ = ["METHODS", "Dictionary", "Method", "Solution", "cramer_rao_bound", "solve"]
