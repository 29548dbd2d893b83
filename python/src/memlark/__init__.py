"""A memcached for tests. Ask pytest for the `memcached` fixture, or start a `Server` yourself."""

from memlark._cluster import Cluster
from memlark._control import MemlarkError
from memlark._node import Node
from memlark._records import FaultKind, Item, Release, Request
from memlark._server import Server

__all__ = ["Cluster", "FaultKind", "Item", "MemlarkError", "Node", "Release", "Request", "Server"]
