"""The frozen Spark query, which is given no option but its step."""

from stream_acf.spark import correlogram
from tests.frozen import streams as s
from tests.spark import jobs

FIELDS = ["key", "time", "n", "n_missing", "mean", "variance", "acf", "counts"]
# Spark's checkpoint names the files that it has read. This stands for their folder.
FOLDER_MARK = b"/FOLDER"


def deliver(folder, start, stop):
    jobs.deliver(folder, [("pump", s.TIMES[slot], s.GAPPY[slot]) for slot in range(start, stop)])


def resume_query(spark, folder, files):
    """Lay out the frozen checkpoint beside the input that it has read, and go on."""
    for name, data in files.items():
        if name.startswith("spark/"):
            path = folder / "checkpoint" / name.removeprefix("spark/")
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(data.replace(FOLDER_MARK, bytes(folder)))
    deliver(folder, 0, s.STORED)
    return run_query(spark, folder, s.STORED, s.TOTAL)


def run_query(spark, folder, start, stop):
    """Deliver some slots, run the query from its checkpoint, and return the rows that it adds."""
    deliver(folder, start, stop)
    added = []
    results = correlogram(jobs.source(spark, folder), step=60).select(*FIELDS)
    writer = results.writeStream.foreachBatch(lambda batch, _: added.extend(jobs.records(batch)))
    writer = writer.option("checkpointLocation", str(folder / "checkpoint"))
    query = writer.trigger(availableNow=True).start()
    try:
        assert query.awaitTermination(jobs.PATIENCE)
    finally:
        query.stop()
    return added
