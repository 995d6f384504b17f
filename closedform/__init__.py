"""Derive, prove and evaluate the closed forms of structural credit and bank-solvency models.

>>> import closedform as cf
>>> cf.verify("merton.equity").verdict
'proved'
>>> round(cf.value("merton.equity", V=300, F=226.69, r=0.05, sigma=0.15, T=1), 2)
84.55
"""

from closedform.api import claim, greek, kernel, solve, value, verify
from closedform.tables.front import schedule, table

__version__ = "0.1.0"
__all__ = ["claim", "greek", "kernel", "schedule", "solve", "table", "value", "verify"]
