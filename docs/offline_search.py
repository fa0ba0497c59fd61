"""An MkDocs hook that lets the site's search run when the site is opened from disk.

The theme searches in a web worker, and browsers refuse to start one from a ``file:`` address.
They do start one from text in memory, so this writes a script that holds the worker's source.
"""

import json
from pathlib import Path

from mkdocs.plugins import event_priority

# The offline plugin loads a script from a CDN unless a polyfill has "iframe-worker" in its name.
SCRIPT = "search/in-place-of-iframe-worker.js"
TEMPLATE = """\
if (location.protocol === "file:") {
  const source = new Blob([%s], { type: "text/javascript" });
  window.Worker = class extends Worker {
    constructor() {
      super(URL.createObjectURL(source));
    }
  };
}
"""


@event_priority(1)  # Before the offline plugin looks at the polyfills.
def on_config(config):
    config.extra["polyfills"] = [SCRIPT]


def on_post_build(config):
    site = Path(config.site_dir)
    (worker,) = site.glob("assets/javascripts/workers/search.*.min.js")
    source = json.dumps(worker.read_text(encoding="utf-8"))
    (site / SCRIPT).write_text(TEMPLATE % source, encoding="utf-8")
