"""Simulated sensors, as readings and as files."""

import numpy as np
from scipy.signal import lfilter

from stream_acf import FeedGroup
from stream_acf.io.base import Readings
from stream_acf.leadlag.comparison import Comparison
from stream_acf.settings import Settings

START = 1_700_000_000


def smooth(count, seed=0, phi=0.9):
    return lfilter([1], [1, -phi], np.random.default_rng(seed).normal(size=count))


def delayed(count, delay, seed=0):
    """A signal, and a noisy copy that comes `delay` slots later."""
    signal = smooth(count + delay, seed)
    return signal[delay:], signal[:count] + 0.5 * smooth(count, seed + 1000, 0.5)


def readings(name, values, slots, step=None):
    return Readings(
        name, np.asarray(values, float), START + 10 * np.asarray(slots, float), step=step
    )


class Plant:
    """A group of feeds, and the comparison that listens to them."""

    def __init__(self, **flags):
        self.settings = Settings(**flags)
        self.group = FeedGroup(self.settings.template("10s", None))
        self.comparison = Comparison(self.group.template, None)

    def learn(self, batch):
        for each in batch:
            if each.name not in self.group:
                self.group.feed(each.name, self.settings.suited(self.group.template, each))
        self.comparison.expect(batch, self.group)
        for each in batch:
            self.group[each.name].learn_many(each.values, each.times)

    def findings(self):
        return self.comparison.findings()

    def restart(self):
        self.group = FeedGroup.from_bytes(self.group.to_bytes())
        self.comparison = Comparison.from_bytes(self.comparison.to_bytes()).listen(self.group)


def findings(*sensors, **flags):
    compared = Plant(**flags)
    compared.learn([readings(*sensor) for sensor in sensors])
    compared.group.flush()
    return compared.findings()


def delays(found):
    return {(lead.leader, lead.follower): slots for lead, slots in found.leads}


def wide(columns, start=0):
    """A table with a row every 10 s; with a header if it starts at row 0."""
    rows = enumerate(zip(*columns.values(), strict=True), start)
    lines = [f"{START + 10 * at},{','.join(f'{x:.4f}' for x in row)}\n" for at, row in rows]
    return f"timestamp,{','.join(columns)}\n" * (start == 0) + "".join(lines)
