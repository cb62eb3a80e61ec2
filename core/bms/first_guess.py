"""Doubts the reading behind the first guess of SoC, until those that follow have borne it out."""

from cellwarden.plugins import String, look_up

from .resistance import Ohmmeter
from .thermostat import Mode
from .twin import Model

TRIAL_S, LEAST_READINGS = 10.0, 3
LONGEST_INTERVAL_S, MOST_MOVED_SOC = 60.0, 0.002  # beyond which a voltage may well have changed
JUMP_SHARE, SIGMAS = 0.01, 6.0  # of the voltage, and of its noise
STEP_FACTOR, LOAD_FACTOR = 20.0, 5.0  # times R0: what a worn cell's polarisation may add


def refutes_guess(mode: Mode, meter: Ohmmeter, model: Model, string: String, dt_s: float) -> bool:
    """Whether a voltage has jumped as no current explains. It runs before the ohmmeter does."""
    status, is_compared, jumped = string.status, False, False
    step_a = abs(status.current_a - meter.last.current_a)
    r0_ohm = look_up(model.r0_ohm, 0.5, status.min_temperature_c, status.current_a)
    explained_v = SIGMAS * meter.noise_v + JUMP_SHARE * status.mean_voltage_v
    explained_v += r0_ohm * (STEP_FACTOR * step_a + LOAD_FACTOR * abs(status.current_a))
    for s in range(len(string.groups)):
        jump_v = abs(string.groups[s].voltage_v - meter.before[s].voltage_v)
        is_compared |= string.groups[s].valid and jump_v >= 0
        jumped |= string.groups[s].valid and jump_v > explained_v
    if not is_compared:
        return False
    moved_soc = abs(status.current_a) * dt_s / (3600 * model.capacity_ah)
    if dt_s > LONGEST_INTERVAL_S or moved_soc > MOST_MOVED_SOC:
        mode.trial_s = 0.0
    elif jumped:
        mode.trial_s = TRIAL_S
    elif step_a > meter.least_step_a:  # what follows a step is relaxation
        mode.trial_s = 0.0
    else:
        mode.trial_s -= min(dt_s, TRIAL_S / LEAST_READINGS)
    return jumped and mode.trial_s > 0
