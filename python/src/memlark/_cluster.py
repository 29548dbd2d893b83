"""Several servers with one clock."""

from collections.abc import Sequence
from typing import Self

from memlark._arguments import WrongTypeError, as_integer
from memlark._control import MemlarkError
from memlark._controlled import Controlled
from memlark._node import Node
from memlark._process import Process
from memlark._records import Release, parse_node
from memlark._setup import Setup


class Cluster(Controlled):
    """Several nodes with one clock, each of which lists them all for `config get cluster`.

    A node has its own items, faults and log. A stopped node stays listed, as a failed node of
    ElastiCache does. Adding or removing a node increments the list's version. The keywords mean the
    same as for `Server`. The cluster ends with its `with` block, on `close()`, or when Python
    exits.
    """

    def __init__(
        self,
        nodes: int = 3,
        *,
        emulate: Release | None = None,
        lenient: bool = False,
        tls: bool = False,
        username: str = "test",
        password: str | None = None,
        args: Sequence[str] = (),
    ) -> None:
        if not 1 <= as_integer("nodes", nodes) <= 64:
            raise ValueError(f"a cluster has 1 to 64 nodes, not {nodes}")
        self._setup = Setup(
            emulate=emulate,
            lenient=lenient,
            tls=tls,
            username=username,
            password=password,
            unix_socket=False,
            args=args,
        )
        self._process = Process(None, [*self._setup.flags, "--nodes", str(nodes)])
        self._nodes = self._listed("nodes")

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __repr__(self) -> str:
        return f"<memlark.Cluster {' '.join(self.addresses)}>"

    @property
    def nodes(self) -> list[Node]:
        """The nodes, in the order in which they were added."""
        return [*self._nodes]

    @property
    def addresses(self) -> list[str]:
        """Each node's `HOST:PORT`."""
        return [node.address for node in self._nodes]

    @property
    def address(self) -> str:
        """The endpoint for auto-discovery: the `HOST:PORT` of the first node that is running."""
        for node in self._nodes:
            if not node._why_absent:
                return node.address
        raise MemlarkError("every node is stopped")

    def add_node(self) -> Node:
        """Starts another node, with no items."""
        self._nodes += self._listed("nodes add")
        return self._nodes[-1]

    def remove_node(self, node: Node) -> None:
        """Stops a node for good. The last node cannot be removed."""
        if not isinstance(node, Node):
            raise WrongTypeError("node", "one of the cluster's nodes", node)
        if node not in self._nodes:
            raise ValueError(f"{node} is not in the cluster")
        self._run(f"nodes remove {node._number}")
        self._nodes.remove(node)
        node._why_absent = "the node has been removed"

    def reset(self) -> None:
        """Resets every node, starts those that have stopped, and sets the clock back."""
        self._run("reset")
        for node in self._nodes:
            node._why_absent = None

    def close(self) -> None:
        """Kills the process that runs all the nodes."""
        self._process.kill()

    def _listed(self, command: str) -> list[Node]:
        lines = self._entries(command, "NODE")
        return [Node(self._setup, self._process, *parse_node(line)) for line in lines]
