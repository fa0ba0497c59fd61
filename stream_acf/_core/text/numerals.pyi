"""Number parsing for `scanner`; nothing here is called from Python."""
