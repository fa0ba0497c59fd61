from typing import Final

EMPTY: Final[int]
WHOLE: Final[int]
POINT: Final[int]
COMMA: Final[int]
MAYBE_POINT: Final[int]
MAYBE_COMMA: Final[int]
DATE: Final[int]
ZONED: Final[int]
CLOCK: Final[int]
MINUTES: Final[int]
TEXT: Final[int]
