"""The one chain of migrations, which brings a stored state up to the present version.

A class reads only the present version, in which every field is there. To change what it stores,
write a function in the newest module that edits the earlier state in place, under
``@step(3, "Kind")``. It runs wherever that kind is stored, also inside another state, and before
the steps of that owner. Several steps of one kind run in the order in which they stand.

A step works on plain data and imports no class, since classes change and what was stored does not.
"""

from stream_acf.storage.migrations import to_version_2, to_version_3
from stream_acf.storage.migrations.chain import migrate

__all__ = ["migrate", "to_version_2", "to_version_3"]
