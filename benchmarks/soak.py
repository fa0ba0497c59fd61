"""A watch that is left alone: a simulated month of mixed devices through the README's command.

The devices publish to a Mosquitto with its default limits, on loopback. Their stamps are
simulated, so a month takes minutes. The watch is stopped or killed, and the broker restarted,
every few days. Memory and CPU time are read from /proc, so this needs Linux. The exit status is 1
if a floor is missed.
"""

import argparse
import getpass
import json
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
import threading
import time
from collections import Counter, defaultdict
from contextlib import ExitStack
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path

import numpy as np
from harness import figure, hardware, print_table
from load import cpu_seconds, packets, publisher
from scipy.signal import lfilter

HOUR, DAY = 3600, 86_400
START = 1_740_960_000  # a Monday in March 2025
KINDS = ("steady", "daily", "on change", "uneven", "rebooting", "coming and going")
SHARES = (0.3, 0.25, 0.1, 0.1, 0.1, 0.15)
FAULTS = ("stuck", "level_up", "noise_up", "silent", "dead")
SAME = {"level_up": ("level_up", "high", "off_cycle"), "dead": ("silent",)}
FAULT_SLOTS = 120
ONSET_SLOTS, DELAY_SLOTS = 15, 60  # A fault is on time if its onset, and its telling, are so near.
FLAT, FLATTER = 1.1, 1.05  # The most that memory may grow after a week, and in the last third.
BURST = 2000  # Messages between two waits for the watch. They fit into a socket's buffer.


@dataclass
class Device:
    name: str
    kind: str
    step: int
    times: np.ndarray
    values: np.ndarray
    faults: list[tuple[str, float, float]] = field(default_factory=list)  # kind, start, stop
    unset: set[float] = field(default_factory=set)  # the times that it stamps with 1970


def sampled(
    rng: np.random.Generator, name: str, kind: str, step: int, start: int, stop: int
) -> Device:
    """A healthy device with red noise, which loses one message in 200."""
    times = np.arange(start, stop, step) + rng.integers(step)
    if kind == "uneven":
        times = start + rng.gamma(2, step / 2, 2 * len(times)).cumsum()
    red = rng.uniform(0, 0.8)
    values = lfilter([(1 - red**2) ** 0.5], [1, -red], rng.normal(size=len(times)))
    if kind == "daily":
        angle = 2 * np.pi * (times / DAY + rng.random())
        values += rng.uniform(2, 8) * (np.sin(angle) + 0.3 * np.sin(2 * angle))
    kept = (rng.random(len(times)) > 0.005) & (times < stop)
    # A reboot costs a reading or two. The next is a little out of step, and its clock is not set.
    reboots = rng.integers(2, len(times), size=(kind == "rebooting") * (stop - start) // (3 * DAY))
    for at in reboots:
        kept[at - rng.integers(1, 3) : at] = False
        times[at:] += rng.integers(step // 10)
    values += rng.uniform(20, 80)
    return Device(name, kind, step, times[kept].round(), values[kept], unset={*times[reboots]})


def on_change(rng: np.random.Generator, name: str, step: int, stop: int) -> Device:
    times = (rng.exponential(4 * step, stop // step).cumsum() + 1).round()
    times = np.unique(times[times < stop])
    return Device(name, "on change", step, times, np.arange(len(times)) % 2.0)


def plant_fault(rng: np.random.Generator, device: Device, kind: str, days: int) -> None:
    times, values = device.times, device.values
    first = int(np.searchsorted(times, rng.uniform(0.45, 0.7) * days * DAY))
    stop = len(times) if kind == "dead" else first + FAULT_SLOTS
    device.faults.append((kind, times[first], times[stop - 1]))
    if kind == "stuck":
        values[first:stop] = values[first]
    elif kind == "level_up":
        values[first:stop] += 8
    elif kind == "noise_up":
        values[first:stop] += rng.normal(0, 5, stop - first)
    else:
        device.times, device.values = (np.delete(it, slice(first, stop)) for it in (times, values))


def plant(count: int, days: int, step: int, seed: int) -> list[Device]:
    """Return the devices. Each that comes and goes is replaced by another after a few days."""
    rng, devices, end = np.random.default_rng(seed), [], days * DAY
    for number in range(count):
        kind = KINDS[np.searchsorted(np.cumsum(SHARES), (number + 0.5) / count)]
        name, own = f"plant/{kind[:2]}{number}", int(step * rng.choice([0.5, 1, 1, 1.5]))
        if kind == "on change":
            devices.append(on_change(rng, name, own, end))
        elif kind == "coming and going":
            start = 0
            while start < end:
                stop = min(start + int(rng.uniform(1, 4) * DAY), end)
                devices.append(sampled(rng, f"{name}-{start // HOUR}", kind, own, start, stop))
                devices[-1].faults.append(("gone", stop, end))
                start = stop
        else:
            devices.append(sampled(rng, name, kind, own, 0, end))
            if kind in ("steady", "daily") and number % 3 == 0:
                plant_fault(rng, devices[-1], FAULTS[number // 3 % len(FAULTS)], days)
    return [device for device in devices if len(device.times)]


class Rig:
    """The broker and the watch, and all that the watch has written."""

    def __init__(self, folder: Path, stack: ExitStack) -> None:
        self.folder, self.events, self.notes = folder, [], []
        self.cpu = 0.0
        self.port, self.page = free_port(), free_port()
        (folder / "mosquitto.conf").write_text(
            f"user {getpass.getuser()}\nlistener {self.port} 127.0.0.1\nallow_anonymous true\n"
            f"persistence true\npersistence_location {folder}/\n"
        )
        self._stack = stack
        self.start_broker()
        self.start_watch()

    def start_broker(self) -> None:
        program = shutil.which("mosquitto") or shutil.which("mosquitto", path="/usr/sbin")
        if not program:
            sys.exit("this benchmark needs mosquitto")
        log: list[str] = []
        self.broker = self._run([program, "-c", str(self.folder / "mosquitto.conf")], [], log)[0]
        wait_for(lambda: any(" running" in line for line in log), self.broker)

    def start_watch(self) -> None:
        command = [sys.executable, "-m", "stream_acf", "watch"]
        command += [f"mqtt://127.0.0.1:{self.port}/plant/#", "--monitor", "health"]
        command += ["--serve", str(self.page), "--json", "--checkpoint", str(self.checkpoint)]
        said = len(self.notes)
        self.watch, self._readers = self._run(command, self, self.notes)
        self.await_subscription(said)

    @property
    def checkpoint(self) -> Path:
        return self.folder / "watch.sacf"

    def extend(self, lines) -> None:
        """Keep the watch's events, but not its many snapshots on the way."""
        for line in lines:
            if '"final": false' not in line and '"final":false' not in line and line.endswith("\n"):
                self.events.append(json.loads(line))

    def await_subscription(self, said: int) -> None:
        wait_for(lambda: any("subscribed" in line for line in self.notes[said:]), self.watch)

    def await_idle(self) -> None:
        """Wait until the watch has read all that the broker has sent it."""
        wait_for(lambda: not unread(self.port), self.watch)

    def stop_watch(self, number: int) -> None:
        self.cpu += cpu_seconds(self.watch)
        self.watch.send_signal(number)
        if self.watch.wait() not in (0, -signal.SIGKILL):
            sys.exit("the watch failed:\n" + "".join(self.notes[-20:]))
        for reader in self._readers:
            reader.join()

    def restart_broker(self) -> None:
        said = len(self.notes)
        self.broker.terminate()
        self.broker.wait()
        self.start_broker()
        self.await_subscription(said)

    def megabytes(self) -> float:
        return int(Path(f"/proc/{self.watch.pid}/statm").read_text().split()[1]) * 4096 / 1e6

    def _run(self, command: list[str], out, errors) -> tuple[subprocess.Popen[str], list]:
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
        process = self._stack.enter_context(subprocess.Popen(command, text=True, **pipes))
        self._stack.callback(process.kill)
        pairs = (out, process.stdout), (errors, process.stderr)
        readers = [threading.Thread(target=it.extend, args=[s], daemon=True) for it, s in pairs]
        for reader in readers:
            reader.start()
        return process, readers


def free_port() -> int:
    with socket.create_server(("127.0.0.1", 0)) as server:
        return server.getsockname()[1]


def unread(port: int) -> int:
    """Return the bytes that wait in the connections of the benchmark's broker."""
    rows = [line.split() for line in Path("/proc/net/tcp").read_text().splitlines()[1:]]
    own = [row for row in rows if f"0100007F:{port:04X}" in row[1:3] and row[3] == "01"]
    return sum(int(size, 16) for row in own for size in row[4].split(":"))


def wait_for(condition, process: subprocess.Popen[str]) -> None:
    while not condition():
        if process.poll() is not None:
            sys.exit(f"{process.args[:4]} has ended with status {process.returncode}")
        time.sleep(0.1)


def message(device: Device, when: float, value: float) -> tuple[str, str]:
    stamp = f"{START + when:.0f}"
    if device.kind == "rebooting":  # as Tasmota writes it
        stamp = f'"{np.datetime64(12 if when in device.unset else int(stamp), "s")}"'
    return device.name, f'{{"time":{stamp},"value":{round(value, 2):g}}}'


def run(rig: Rig, devices: list[Device], days: int, per_second: int) -> list[tuple[float, float]]:
    """Publish it all, and return each day's median memory and last checkpoint, in megabytes."""
    times = np.concatenate([it.times for it in devices])
    values = np.concatenate([it.values for it in devices])
    owners = np.repeat(np.arange(len(devices)), [len(it.times) for it in devices])
    order, sizes = np.argsort(times, kind="stable"), []
    ends = np.searchsorted(times[order], DAY * np.arange(1, days))
    for day, rows in enumerate(np.split(order, ends), 1):
        readings = zip(owners[rows], times[rows].tolist(), values[rows].tolist(), strict=True)
        encoded = packets([message(devices[at], *reading) for at, *reading in readings], 1)
        memory = []
        with publisher(rig.port) as link:
            for first in range(0, len(encoded), BURST):
                link.sendall(b"".join(encoded[first : first + BURST]))
                time.sleep(BURST / per_second)
                rig.await_idle()
                memory.append(rig.megabytes())
        stored = rig.checkpoint.stat().st_size if rig.checkpoint.exists() else 0
        sizes.append((float(np.median(memory)), stored / 1e6))
        # The second half has no restart of the watch, so that a leak would show.
        if day in (days // 10, days // 3, days // 2):
            rig.stop_watch(signal.SIGKILL if day != days // 3 else signal.SIGTERM)
            rig.events.append({"type": "restart", "killed": day != days // 3})
            rig.start_watch()
        elif day % 6 == 0 and day < days:
            rig.restart_broker()
    time.sleep(3)
    rig.stop_watch(signal.SIGTERM)
    return sizes


def seconds(stamp: str) -> float:
    return datetime.fromisoformat(stamp).timestamp() - START


def told_faults(events: list[dict]) -> tuple[dict[str, list[dict]], int]:
    """Return each sensor's starts of faults, and how many came again after a kill, as they may."""
    told, repeats, kills = defaultdict(list), 0, 0
    for event in events:
        kills += event.get("killed", False)
        if event.get("severity") == "fault" and not event["ended"]:
            same = [it for it in told[event["name"]] if it["kills"] < kills]
            if any((it["kind"], it["onset"]) == (event["kind"], event["onset"]) for it in same):
                repeats += 1
            else:
                told[event["name"]].append(event | {"kills": kills})
    return told, repeats


def judge_faults(devices: list[Device], events: list[dict]) -> tuple[Counter, Counter, list[str]]:
    """Count the planted faults that were told once and on time, and the false ones by device."""
    told, repeats = told_faults(events)
    tally, false, faults = Counter(repeats=repeats), Counter(), []
    for device in devices:
        own = told[device.name]
        for kind, start, stop in device.faults:
            near, far = ONSET_SLOTS * device.step, DELAY_SLOTS * device.step
            found = [it for it in own if start - far <= seconds(it["onset_time"]) <= stop + far]
            own = [it for it in own if it not in found]
            if kind == "gone":  # Its silence is true, if there was time to see it.
                faults += [f"{device.name}: {it['message']}" for it in found[1:]]
                false[device.kind] += len(found[1:])
                continue
            tally["planted"] += 1
            is_right = (
                len(found) == 1
                and found[0]["kind"] in SAME.get(kind, (kind,))
                and abs(seconds(found[0]["onset_time"]) - start) <= near
                and found[0]["index"] - found[0]["onset"] <= DELAY_SLOTS
            )
            tally["right"] += is_right
            if not is_right:
                words = [f"{it['message']} (told at {it['time']})" for it in found]
                when = np.datetime64(int(START + start), "s")
                faults.append(f"{device.name}, {kind} from {when}: {words}")
        false[device.kind] += len(own)
        faults += [f"{device.name}: {it['message']}" for it in own]
    return tally, false, faults


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--devices", type=int, default=200, help="at any one time")
    parser.add_argument("--days", type=int, default=30)
    parser.add_argument("--step", type=int, default=600, help="the usual one, in seconds")
    parser.add_argument("--rate", type=int, default=10_000, help="the most messages a second")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--verbose", action="store_true", help="list each day, and the notes")
    options = parser.parse_args()
    devices = plant(options.devices, options.days, options.step, options.seed)
    with tempfile.TemporaryDirectory() as folder, ExitStack() as stack:
        rig = Rig(Path(folder), stack)
        sizes = run(rig, devices, options.days, options.rate)

    events, sent = rig.events, sum(len(it.times) for it in devices)
    finals = {it["name"]: it["readings"] for it in events if it["type"] == "snapshot"}
    counted = sum(finals.values())
    lost = sum(it["lost"] or 0 for it in events if it["type"] == "condition")
    tally, false, faults = judge_faults(devices, events)
    faults += [
        f"{it.name}: {finals.get(it.name, 0):,} of {len(it.times):,} readings were counted"
        for it in devices
        if finals.get(it.name) != len(it.times)
    ]
    healthy = sum(not it.faults for it in devices)
    healthy += sum(len(it.times) * it.step for it in devices if it.kind == KINDS[-1]) / (
        options.days * DAY
    )
    week = min(7, options.days - 1)  # The eighth day, on which the first sensors are retired.
    memory, stored = np.array(sizes).T
    late = memory[2 * options.days // 3 :]
    retired = {it["name"] for it in events if it["type"] == "retired"}
    absent = {it.name: options.days - it.times[-1] / DAY for it in devices}
    due, may_go = ({name for name, days in absent.items() if days > least} for least in (8, 7))
    rows = [
        (
            "readings counted, and told as lost",
            f"{counted:,} and {lost:,} of {sent:,}",
            counted <= sent <= counted + lost,
        ),
        (
            "planted faults told once and on time",
            f"{tally['right']} of {tally['planted']}",
            tally["right"] == tally["planted"],
        ),
        (
            "false faults, for healthy sensors",
            f"{false.total()} for {healthy:.0f}",
            false.total() <= healthy / 20,
        ),
        (
            "memory after a week, and at most later",
            f"{memory[week]:.0f} and {memory[week:].max():.0f} MB",
            memory[week:].max() <= FLAT * memory[week],
        ),
        (
            "memory in the last third",
            f"{late[0]:.0f} to {late.max():.0f} MB",
            late.max() <= FLATTER * late[0],
        ),
        (
            "retired of those gone for 8 days, and too soon",
            f"{len(due & retired)} of {len(due)}, and {len(retired - may_go)}",
            due <= retired <= may_go,
        ),
    ]
    print(f"{hardware()}\n")
    print_table(
        ["floor", "measured", ""], ([*row, "met" if met else "missed"] for *row, met in rows)
    )
    print(
        f"{len(devices)} devices in all, of which {len(retired)} were retired. The checkpoint had"
        f" {figure(stored[week])} MB after a week and {figure(stored[-1])} MB at the end."
        f" {tally['repeats']} events came again after a kill."
        f" The watch took {figure(sent / rig.cpu)} messages a CPU-second, with its restarts.\n"
    )
    print(*faults, sep="\n")
    if options.verbose:
        print(*(f"day {n}: {a:.1f} MB, {b:.2f} MB" for n, (a, b) in enumerate(sizes, 1)), sep="\n")
        print(*rig.notes, sep="")
    sys.exit(not all(met for *_, met in rows))


if __name__ == "__main__":
    main()
