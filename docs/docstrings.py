"""Griffe extensions that prepare the docstrings for the generated reference."""

from itertools import groupby

import griffe


class CompiledDocstrings(griffe.Extension):
    """Give a member of a compiled class its docstring, which is in the binary and not the stub."""

    def on_class(self, *, cls: griffe.Class, **kwargs: object) -> None:
        if cls.filepath.suffix != ".pyi":
            return
        for name, member in cls.members.items():
            if name.startswith("_") or member.docstring:
                continue
            compiled = getattr(griffe.dynamic_import(cls.path), name, None)
            if compiled is not None and compiled.__doc__:
                member.docstring = griffe.Docstring(compiled.__doc__, parent=member, parser="numpy")


class GroupedParameters(griffe.Extension):
    """Show parameters that share an entry, such as ``ar, ma``, as one entry.

    Griffe repeats the entry for each name, and gives every one the type and default of the first.
    """

    def on_object(self, *, obj: griffe.Object, **kwargs: object) -> None:
        for section in obj.docstring.parsed if obj.docstring else ():
            if section.kind is griffe.DocstringSectionKind.parameters:
                runs = groupby(section.value, lambda parameter: parameter.description)
                section.value = [joined(list(run)) for _, run in runs]


def joined(group: list[griffe.DocstringParameter]) -> griffe.DocstringParameter:
    if len(group) == 1:
        return group[0]
    names = ", ".join(parameter.name for parameter in group)
    return griffe.DocstringParameter(names, description=group[0].description)
