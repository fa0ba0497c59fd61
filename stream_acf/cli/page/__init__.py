"""--html and --serve: handing the terminal's words, and the readings, to `stream_acf.web`.

`describing` has what the two share. `saved` writes the file. `served` joins a watch to the server,
`board` knows what has changed since a browser last asked, and `followed` describes one sensor.
"""
