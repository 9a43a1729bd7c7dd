"""The left of a formula: a count, or one of the three forms of `interval`."""

from __future__ import annotations

from dataclasses import dataclass

from .. import limits
from ..errors import BdpremError
from .functions import INTERVAL
from .syntax import Node


@dataclass(frozen=True)
class Response:
    """`report` gives the count, the band's label, or beside `high` the band's lower end."""

    report: Node
    high: Node | None = None
    top: int | None = None
    is_interval: bool = False

    @classmethod
    def of(cls, node: Node) -> Response:
        """Read the left of a formula."""
        if (node.kind, node.value) != ("call", INTERVAL):
            return cls(node)
        given = {arg.value: arg.args[0] for arg in node.args if arg.kind == "keyword"}
        unnamed = (arg for arg in node.args if arg.kind != "keyword")
        given |= dict(
            zip([end for end in ("low", "high") if end not in given], unnamed, strict=False)
        )
        top = given.pop("top", None)
        forms = [{"low"}] if top else [{"low"}, {"low", "high"}]
        if (
            set(given) not in forms
            or len(given) + bool(top) != len(node.args)
            or not all(arg.columns() for arg in given.values())
        ):
            raise BdpremError(
                f"{node.text} has the wrong arguments. Write interval(low, high) for two columns "
                "of ends, interval(band) for labels such as '2-4', or interval(y, top=10) where 10 "
                "stands for 10 or more."
            )
        if top is None:
            return cls(given["low"], given.get("high"), is_interval=True)
        value = float(top.value) if top.kind == "number" and not top.is_truth else 0.0
        if not (1 <= value <= limits.MAX_COUNT and value.is_integer()):
            raise BdpremError(
                f"In {node.text}, top must be a whole number from 1 to {limits.MAX_COUNT:,}. If it "
                "differs between rows, use interval(low, high) with an empty high."
            )
        return cls(given["low"], top=int(value), is_interval=True)

    @property
    def is_labelled(self) -> bool:
        """Whether this is `interval(band)`."""
        return self.is_interval and self.high is None and self.top is None

    @property
    def labels(self) -> list[str]:
        """The columns of a design's frame that hold the reports."""
        return [node.label for node in (self.report, self.high) if node]
