"""What ``TargetACFFeatures() * "key"`` makes. Pickles of pipelines name it: do not move it."""

from __future__ import annotations

from typing import Any

from river import base, compose


class SupervisedGrouper(compose.Grouper, base.SupervisedTransformer):
    """A `Grouper` that passes on the target, which river's own does not."""

    @property
    def _supervised(self) -> bool:
        return True

    def learn_one(self, x: dict[Any, Any], y: Any) -> None:  # type: ignore[override]
        """Teach the transformer of the row's group."""
        self.transformers[self._get_key(x)].learn_one(x, y)  # type: ignore[no-untyped-call]
