"""The sensors: all that the BMS ever learns of the truth."""

import math

from attrs import define, frozen

from cellwarden.plugins import Floats
from cellwarden.plugins.engine.intrinsics import noise

from .circuit import Circuit
from .readings import Readings
from .survey import Survey


@define
class Generator:
    draws: int = 0


@frozen
class Sensor:
    gain: float
    offset: float
    noise: float
    step: float


@frozen(kw_only=True)
class Instruments:
    voltage: Sensor
    current: Sensor
    temperature: Sensor
    per_pack: bool
    generator: Generator


def _rounded(value: float, step: float) -> float:
    return step * math.floor(value / step + 0.5)


def _read(sensor: Sensor, truth: float, generator: Generator) -> float:
    value = sensor.gain * truth + sensor.offset
    if sensor.noise > 0:
        value += sensor.noise * noise(generator.draws)
        generator.draws += 1
    return _rounded(value, sensor.step) if sensor.step > 0 else value


def _read_each(sensor: Sensor, truths: Floats, values: Floats, generator: Generator) -> None:
    gain, offset, sigma, step = sensor.gain, sensor.offset, sensor.noise, sensor.step
    for s in range(len(values)):
        values[s] = gain * truths[s] + offset
    if sigma > 0:
        first = generator.draws
        for s in range(len(values)):
            values[s] += sigma * noise(first + s)
        generator.draws += len(values)
    if step > 0:
        for s in range(len(values)):
            values[s] = _rounded(values[s], step)


def sense(instruments: Instruments, circuit: Circuit, survey: Survey, readings: Readings) -> None:
    nodes, groups, generator = circuit.nodes, readings.groups, instruments.generator
    readings.string.current_a = _read(instruments.current, circuit.terminals.current_a, generator)
    if instruments.per_pack:
        voltage_v = _read(instruments.voltage, circuit.terminals.voltage_v, generator) / len(nodes)
        temperature_c = _read(instruments.temperature, survey.max_temperature_c, generator)
        for group in groups:
            group.voltage_v, group.temperature_c = voltage_v, temperature_c
    else:
        _read_each(instruments.voltage, nodes.voltage_v, groups.voltage_v, generator)
        _read_each(instruments.temperature, nodes.temperature_c, groups.temperature_c, generator)
