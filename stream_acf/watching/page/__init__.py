"""--serve: handing a watch's readings and words to `stream_acf.web`.

`served` joins the watch to the server, `board` knows what has changed since a browser last asked,
and `followed` describes one sensor.
"""
