"""Simulated healthy devices that start at any time of the week, for tests and benchmarks."""

from collections.abc import Callable

import numpy as np
from scipy.signal import lfilter

from stream_acf import Event, SensorMonitor


class Device:
    """Each method named in `KINDS` gives one device's readings."""

    def __init__(self, step: int, days: float, seed: int, start: float | None = None) -> None:
        """`step` is in seconds, and `start` in hours from Monday's midnight."""
        self.rng, self.per_hour = np.random.default_rng([seed, step]), 3600 / step
        start = 168 * self.rng.random() if start is None else start
        self.hours = start + np.arange(int(days * 24 * self.per_hour)) / self.per_hour
        self.hour, self.day = self.hours % 24, (self.hours // 24).astype(int)
        self.noise = self.rng.normal(size=len(self.hours))

    def lagged(self, xs: np.ndarray, hours: float) -> np.ndarray:
        keep = np.exp(-1 / (hours * self.per_hour))
        return xs[0] + lfilter([1 - keep], [1, -keep], xs - xs[0])

    def wander(self, hours: float) -> np.ndarray:
        keep = np.exp(-1 / (hours * self.per_hour))
        shocks = np.sqrt(1 - keep**2) * self.rng.normal(size=len(self.hours))
        shocks[0] = self.rng.normal()
        return lfilter([1], [1, -keep], shocks)

    def sawtooth(self, hours: float, rising: float) -> np.ndarray:
        phase = np.cumsum(np.exp(0.2 * self.wander(2))) / (hours * self.per_hour) % 1
        return np.minimum(phase / rising, (1 - phase) / (1 - rising))

    def at_work(self) -> np.ndarray:
        return 1.0 * ((self.day % 7 < 5) & (self.hour > 8) & (self.hour < 18))

    def steady(self) -> np.ndarray:
        return np.round(20 + 0.3 * self.wander(0.25) + 0.1 * self.noise, 2)

    def outdoors(self) -> np.ndarray:
        swing = 5 * (1 + 0.25 * self.wander(24)) * np.sin((self.hour - 9) * np.pi / 12)
        return np.round(12 + swing + 2 * self.wander(48) + 0.1 * self.noise, 1)

    def inverter(self) -> np.ndarray:
        cloud = self.rng.random(self.day.max() + 1)[self.day]
        clear = np.clip(1 - 0.6 * cloud + 0.3 * cloud * self.wander(0.25), 0.05, 1.1)
        sun = np.maximum(np.sin((self.hour - 6) * np.pi / 12), 0)
        return np.round(3000 * sun * (clear + 0.005 * self.noise))

    def household(self) -> np.ndarray:
        meals = 0.5 * np.exp(-((self.hour - 7.5) ** 2)) + np.exp(-((self.hour - 19) ** 2) / 6)
        whims = np.exp(0.35 * self.wander(0.25) * (0.3 + (self.hour > 6.5)))
        return np.round((0.2 + meals) * whims + 0.01 * self.noise, 3)

    def office(self) -> np.ndarray:
        people = self.at_work() * (1 + 0.2 * self.wander(2))
        return np.round(420 + 500 * self.lagged(people, 0.5) + 5 * self.noise)

    def machine(self) -> np.ndarray:
        load = 40 + 3 * self.wander(0.5) + self.noise
        return np.round(5 + self.at_work() * load + 0.2 * self.noise, 1)

    def fridge(self) -> np.ndarray:
        is_on = self.sawtooth(0.8, 0.5) < 0.35
        return np.round(np.where(is_on, 90 + 2 * self.noise, 1 + 0.1 * self.noise), 1)

    def thermostat(self) -> np.ndarray:
        setpoint = np.where((self.hour > 6) & (self.hour < 22), 21.0, 17.0)
        return np.round(self.lagged(setpoint, 1) + self.sawtooth(1.3, 0.3) + 0.03 * self.noise, 1)

    def rain(self) -> np.ndarray:
        return 0.2 * self.rng.poisson(np.maximum(self.wander(5) - 1.4, 0) * 20 / self.per_hour)

    def tank(self) -> np.ndarray:
        return np.round(20 + 60 * self.sawtooth(14, 0.1) + 0.2 * self.noise, 1)

    def battery(self) -> np.ndarray:
        return np.round(97 - (self.hours - self.hours[0]) / 80)

    def counts(self) -> np.ndarray:
        rate = 0.1 + np.maximum(np.sin((self.hour - 6) * np.pi / 15), 0)
        return 1.0 * self.rng.poisson(rate * 200 / self.per_hour)


KINDS: dict[str, Callable[[Device], np.ndarray]] = {
    make.__name__: make
    for make in (
        *(Device.steady, Device.outdoors, Device.inverter, Device.household, Device.office),
        *(Device.machine, Device.fridge, Device.thermostat, Device.rain, Device.tank),
        *(Device.battery, Device.counts),
    )
}


def timed(step: int) -> SensorMonitor:
    """Return a monitor that knows its step, as one in a feed does."""
    monitor = SensorMonitor()
    monitor.rhythm.set_step(f"{step}s")
    return monitor


def faults(xs: np.ndarray, step: int) -> list[Event]:
    return [it for it in timed(step).update_many(xs) if it.severity == "fault" and not it.ended]
