"""Show parameters that share a numpydoc entry, such as ``ar, ma``, as one entry.

Griffe repeats the entry for each name, and gives every one the type and default of the first.
"""

from itertools import groupby

import griffe


class GroupedParameters(griffe.Extension):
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
