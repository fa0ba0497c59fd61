"""The reader that a whole input calls for, and its typed columns."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator

from stream_acf.io.base import InputError, ReadOptions
from stream_acf.io.formats import kinds, parquet
from stream_acf.io.formats.block import Block, Contents
from stream_acf.io.formats.stream import Stream
from stream_acf.io.notes import Notes
from stream_acf.io.sources.whole_file import WholeFile
from stream_acf.io.text.decoding import Decoder, text_of, transcoded

_HEAD = 2**16  # bytes that show the format
_MOST_AHEAD = 2**22  # cells that are held to settle the layout


def contents_of(source: WholeFile, options: ReadOptions, notes: Notes) -> Contents | None:
    """Open a format that describes itself. Return None for a plain table."""
    if source.folder:
        kinds.check_sheet(kinds.PARQUET, options)
        return parquet.read_folder(source.folder, options, notes)
    start = next(source.ahead(), b"")[:_HEAD]
    found = kinds.binary_format(start)
    found = found or kinds.text_format(b"".join(transcoded([start], options.encoding)), options)
    kinds.check_sheet(found, options)
    if found is None:
        return None
    if found.file:
        return found.file(source.seekable(), options, notes)
    if found.document:
        texts = transcoded(source.blocks(), options.encoding)
        return found.document(_whole_characters(texts), options, notes)
    if found.stream:
        notes.say(f"read the input as {found.description}")
        stream = found.stream(options, notes)
        return Contents(_streamed(stream, source, options), long=stream.long)
    raise InputError(f"the input is {found.description}: give its own name, and do not pack it")


def _whole_characters(texts: Iterable[bytes]) -> Iterator[str]:
    held = b""
    for text in texts:
        text = held + text
        end = len(text.rstrip(bytes(range(128, 256)))) or len(text)
        text, held = text[:end], text[end:]
        yield text_of(text)
    yield text_of(held)


def _streamed(stream: Stream, source: WholeFile, options: ReadOptions) -> Iterator[Block]:
    decoder = Decoder(options.encoding)
    for data in source.blocks():
        yield from stream.read(decoder.feed(data))
    yield from stream.read(decoder.feed(b"", final=True), final=True)
    stream.check()


def with_lookahead(
    blocks: Iterator[Block],
) -> tuple[Callable[[], Iterator[Block]], Iterator[Block]]:
    """Return a way to see the first blocks again and again, and then all of them once."""
    held: list[Block] = []

    def ahead() -> Iterator[Block]:
        yield from list(held)
        cells = sum(len(block) * len(block.columns) for block in held)
        while cells < _MOST_AHEAD and (block := next(blocks, None)) is not None:
            held.append(block)
            cells += len(block) * len(block.columns)
            yield block

    def every() -> Iterator[Block]:
        while held:
            yield held.pop(0)
        yield from blocks

    return ahead, every()
