"""The compiled core. Private: nothing here is part of the supported API."""

try:
    import stream_acf._core.dispatch  # noqa: F401
except ModuleNotFoundError as error:
    if error.name != "stream_acf._core.dispatch":
        raise
    raise ImportError(
        "stream_acf's compiled core is not built. In the checkout, run `pip install -e .` "
        "(it needs a C compiler). If you installed it with `pip install .`, start Python "
        "from another folder, so that the checkout does not hide the installed package."
    ) from None
