"""Many fits from one file, on this machine or on a cluster. docs/clusters.md gives the format.

A spec is planned into a folder, which then holds all that its tasks need. Executors hand tasks to
worker processes, and a task's state is read from the folder's files.
"""

from .collecting import collect, performance
from .planning import plan
from .running import run
from .states import Status, status

__all__ = ["Status", "collect", "performance", "plan", "run", "status"]
