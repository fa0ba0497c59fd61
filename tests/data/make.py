"""Made the samples in the folders beside it, which every later release must open.

Build a checkout of the commit that a folder is named for, install river, Spark and Mosquitto, and
run:

    PYTHONPATH=/path/to/that/checkout python tests/data/make.py

It refuses any other release, since samples made by later code would prove nothing.

samples.tar.xz holds NAME.sacf and NAME.pickle for the objects of tests/frozen/objects.py and their
snapshots, pickles of results, and the checkpoints watch_NAME.sacf. Those of 2835891 are described
in tests/frozen/watches.py, and those of 2a632cb in tests/frozen/sources.py. figures.json.xz holds
what the release gave for each: when it was opened, and after the rest of its stream.

2835891 also has in spark/ the checkpoint of tests/frozen/queries.py. Its watch_meters.sacf.xz is a
checkpoint whose sensors were named by their places in a list.
"""

import contextlib
import io
import json
import lzma
import os
import pickle
import shutil
import subprocess
import sys
import tarfile
import tempfile
from pathlib import Path

import stream_acf as sa

HERE = Path(__file__).resolve().parent
# After stream_acf, so that the library is the release's and the tests are this checkout's.
sys.path.insert(0, str(HERE.parents[1]))

from tests.cli.watching import Watch  # noqa: E402
from tests.frozen import sources, watches  # noqa: E402
from tests.frozen import streams as s  # noqa: E402
from tests.frozen.figures import RELEASES, figures, parameters, plain  # noqa: E402
from tests.frozen.objects import CASES, FIRST_CASES, SECOND_CASES, SNAPSHOTS, fresh, go_on  # noqa: E402
from tests.frozen.queries import FOLDER_MARK, resume_query, run_query  # noqa: E402
from tests.services.mosquitto import Mosquitto  # noqa: E402
from tests.spark import jobs  # noqa: E402


def freeze_objects(files, cases):
    things = {name: fresh(case) for name, case in cases.items()}
    things |= {f"snapshot_of_{it}": fresh(cases[it]).get() for it in SNAPSHOTS if it in cases}
    for name, thing in things.items():
        files[f"{name}.pickle"] = pickled = pickle.dumps(thing)
        if hasattr(thing, "to_bytes"):
            files[f"{name}.sacf"] = thing.to_bytes()
        record = {
            "class": type(thing).__name__,
            "parameters": parameters(thing),
            "opened": figures(pickle.loads(pickled)),
        }
        if name in CASES:
            record["continued"] = go_on(pickle.loads(pickled), CASES[name].values)
        yield name, record


def results():
    def of(name):
        return fresh(CASES[name])

    snapshot = of("correlogram_cumulative_impute_whole").get()
    channels = sa.CrossCorrelogram(["valve", "flow"])
    channels.update_many(s.ROWS[:, :2])
    cross, scales = channels.get(), of("log_cumulative").get()
    identification = sa.identify(snapshot)
    return [
        sa.fit(snapshot, 1, 1),
        identification,
        identification.candidates[0],
        snapshot.ar(2),
        snapshot.forecast(3),
        snapshot.iacf_interval(3),
        snapshot.mean_error(),
        snapshot.ljung_box(),
        snapshot.ljung_box_table((3, 6)),
        snapshot.spectrum(2, points=9),
        of("array_window").get().ljung_box(),
        scales.cycles()[0],
        cross.var(3),
        cross.leads()[0],
        cross.granger("valve", "flow"),
        cross.response("valve", "flow"),
        cross.coherence(),
        of("feed_stages").counts,
        of("feed_stages").pop_alarms()[0],
        of("feed_health").pop_events()[0],
        of("cleaner").pop_outliers()[0],
        sa.TimeGrid(60).push_many([1.0, 2.0, 3.0, 4.0], [0, 60, 300, 360]),
        sa.theory.levinson_durbin(snapshot.acvf()),
        sa.theory.ma_from_acvf([1.25, 0.5]),
    ]


def later_results(root):
    """Return results that release 2a632cb added."""
    (path := root / "plant.csv").write_text(sources.table(s.STUCK, s.STUCK + 1, s.SPIKY, zone=True))
    report = sa.diagnose(path)
    found, feed = report["a"], fresh(CASES["feed_cycles"])
    with sa.watch(path, monitor="health", clean=True) as watch:
        events = {it.type: it for it in watch if it.type != "snapshot"}
    parts = found.health, found.whiteness, found.model, report.incidents[0], feed.profile()
    return [*parts, *events.values()]


def freeze_results(files, results):
    for result in results:
        name = type(result).__name__
        files[f"result_{name}.pickle"] = pickle.dumps(result)
        yield name, plain(result)


def follow(folder, flags):
    """Stop a watch that follows a file whose last line is half written."""
    text = watches.log("followed", s.STORED + 1)[:-9]
    (folder / "log.csv").write_text(text)
    arguments = ["log.csv", "--checkpoint", "state.sacf", "--every", s.STORED, *flags]
    with contextlib.chdir(folder), Watch(*arguments) as watch:
        watch.event(readings=s.STORED)
        assert watch.end() == 0


def freeze_watches(files, root):
    for name, flags in watches.FLAGS.items():
        (folder := root / name).mkdir()
        if name == "followed":
            follow(folder, flags.split())
        else:
            watches.watch_file(folder, watches.log(name, s.STORED), *flags.split())
        files[f"watch_{name}.sacf"] = (folder / "state.sacf").read_bytes()
        record = opened(folder / "state.sacf")
        yield name, record | {"continued": watches.watch_file(folder, watches.log(name, s.TOTAL))}

    def watch_topic(*arguments):
        broker = Mosquitto(shutil.which("mosquitto") or "/usr/sbin/mosquitto", root)
        try:
            return watches.watch_topic(broker.start("log_type all"), root / "mqtt.sacf", *arguments)
        finally:
            broker.stop()

    watch_topic(0, s.STORED, *watches.MQTT_FLAGS.split())
    files["watch_mqtt.sacf"] = (root / "mqtt.sacf").read_bytes()
    yield "mqtt", opened(root / "mqtt.sacf") | {"continued": watch_topic(s.STORED, s.TOTAL)}


def freeze_meters(root):
    broker = Mosquitto(shutil.which("mosquitto") or "/usr/sbin/mosquitto", root).start()
    try:
        path = root / "meters.sacf"
        watches.watch_meters(broker, path, 0, watches.METERS_STORED, *watches.METER_FLAGS.split())
    finally:
        broker.stop()
    (HERE / "2835891" / "watch_meters.sacf.xz").write_bytes(lzma.compress(path.read_bytes()))


def freeze_sources(files, root):
    for name, source in sources.FILES.items():
        (folder := root / name).mkdir()
        if source.before_cross:
            sources.read(folder, source.text[: source.before_cross], **source.options)
        sources.read(folder, source.text[: source.cut], **source.options | source.added)
        files[f"watch_{name}.sacf"] = (folder / "state.sacf").read_bytes()
        yield name, sources.read(folder, source.text)
    for name, (text, options) in sources.SILENT.items():
        (folder := root / name).mkdir()
        yield name, sources.fall_silent_twice(folder, text, **options)
        files[f"watch_{name}.sacf"] = (folder / "state.sacf").read_bytes()
    broker = Mosquitto(shutil.which("mosquitto") or "/usr/sbin/mosquitto", root).start()
    try:
        # In two runs, since what a watch had restored was not always stored as it had been.
        for start, stop in ((0, 30), (30, sources.MESSAGES_STORED)):
            sources.subscribe(broker, root / "mqtt.sacf", start, stop)
    finally:
        broker.stop()
    files["watch_mqtt.sacf"] = (root / "mqtt.sacf").read_bytes()


def opened(checkpoint):
    group = sa.FeedGroup.load(checkpoint)
    return {"parameters": parameters(group), "opened": figures(group)}


def freeze_query(files, root):
    os.environ |= jobs.environment(root) | {"PYTHONPATH": str(Path(sa.__file__).parents[1])}
    before, after = root / "before", root / "after"
    # Spark's workers import from their working folder first.
    with contextlib.chdir(root), jobs.session(root) as spark:
        run_query(spark, before, 0, s.STORED)
        for path in (before / "checkpoint").rglob("*"):
            # Hadoop's hidden checksums are optional, and would not fit once the folder is changed.
            if path.is_file() and not path.name.startswith("."):
                name = path.relative_to(before / "checkpoint")
                files[f"spark/{name}"] = path.read_bytes().replace(bytes(before), FOLDER_MARK)
        return resume_query(spark, after, files)


def main():
    describe = ["git", "describe", "--always", "--dirty", "--abbrev=7", "--exclude=*"]
    release = subprocess.check_output(describe, cwd=Path(sa.__file__).parent, text=True).strip()
    if release not in RELEASES:
        sys.exit(f"stream_acf is at {release}, and only {list(RELEASES)} may make samples")
    files = {}
    with tempfile.TemporaryDirectory() as root:
        if release == "2835891":
            records = {
                "objects": dict(freeze_objects(files, FIRST_CASES)),
                "results": dict(freeze_results(files, results())),
                "watches": dict(freeze_watches(files, Path(root))),
                "spark": freeze_query(files, Path(root)),
            }
            freeze_meters(Path(root))
        else:
            records = {
                "objects": dict(freeze_objects(files, SECOND_CASES)),
                "results": dict(freeze_results(files, results() + later_results(Path(root)))),
                "watches": dict(freeze_sources(files, Path(root))),
            }
    (folder := HERE / release).mkdir(exist_ok=True)
    (folder / "figures.json.xz").write_bytes(lzma.compress(json.dumps(records, indent=1).encode()))
    with tarfile.open(folder / "samples.tar.xz", "w:xz") as archive:
        for name, data in sorted(files.items()):
            member = tarfile.TarInfo(name)
            member.size = len(data)
            archive.addfile(member, io.BytesIO(data))


if __name__ == "__main__":
    main()
