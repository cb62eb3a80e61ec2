"""Reports the BMS's verdicts on MQTT, and describes them so that Home Assistant finds them."""

import json
import re
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from importlib import metadata
from typing import Any

from paho.mqtt.client import Client

from .broker import KEEP_ALIVE_S, Broker, refusal

EVERY_S = 1.0
DISCOVERY = "homeassistant"
# For each field of the state: its name, its unit, Home Assistant's class for it, and its decimals.
SENSORS = {
    "soc": ("State of charge", "%", "battery", 1),
    "soc_sigma": ("State of charge uncertainty", "%", None, 1),
    "soh": ("State of health", "%", None, 0),
    "voltage_v": ("Voltage", "V", "voltage", 2),
    "current_a": ("Discharge current", "A", "current", 1),
    "power_w": ("Discharge power", "W", "power", 0),
    "max_temperature_c": ("Highest temperature", "°C", "temperature", 1),
    "min_group_voltage_v": ("Lowest group voltage", "V", "voltage", 3),
    "max_group_voltage_v": ("Highest group voltage", "V", "voltage", 3),
    "usable_energy_wh": ("Usable energy", "Wh", "energy_storage", 0),
    "remaining_time_s": ("Time left", "s", "duration", 0),
    "allowed_discharge_a": ("Allowed discharge current", "A", "current", 1),
    "allowed_charge_a": ("Allowed charge current", "A", "current", 1),
    "allowed_discharge_w": ("Allowed discharge power", "W", "power", 0),
    "allowed_charge_w": ("Allowed charge power", "W", "power", 0),
}
FLAGS = {
    "can_discharge": ("Can discharge", None),
    "can_charge": ("Can charge", None),
    "faults": ("Trip", "problem"),
    "warnings": ("Warning", "problem"),
}


def state_of(status: dict[str, Any]) -> dict[str, Any]:
    """With stale readings nothing is allowed, since nothing is known."""
    volts, celsius = (
        [each for each in status[key] if each is not None]
        for key in ("group_voltage_v", "temperatures_c")
    )
    fresh, flow = not status["stale"], (status["voltage_v"], status["current_a"])
    state = {key: status.get(key) for key in (*SENSORS, "group_voltage_v", "stale", "borrowed")}
    return state | {
        "power_w": None if None in flow else flow[0] * flow[1],
        "max_temperature_c": max(celsius, default=None),
        "min_group_voltage_v": min(volts, default=None),
        "max_group_voltage_v": max(volts, default=None),
        **{key: 0.0 for key in SENSORS if key.startswith("allowed_") and not fresh},
        **{key: fresh and bool(status[key]) for key in ("can_discharge", "can_charge")},
        **{key: list({each["kind"]: 0 for each in status[key]}) for key in ("faults", "warnings")},
    }


def _entities() -> Iterator[tuple[str, str, dict[str, Any]]]:
    for key, (name, unit, kind, decimals) in SENSORS.items():
        value = f"value_json.{key}"
        if unit == "%":
            value = f"(100 * {value}) | round(2) if {value} is not none else none"
        facts = {"unit_of_measurement": unit, "suggested_display_precision": decimals}
        facts |= {"state_class": "measurement", "value_template": f"{{{{ {value} }}}}"}
        yield "sensor", key, {"name": name, "device_class": kind, **facts}
    for key, (name, kind) in FLAGS.items():
        template = f"{{{{ 'ON' if value_json.{key} else 'OFF' }}}}"
        yield "binary_sensor", key, {"name": name, "device_class": kind, "value_template": template}


class Announcer:
    """The client works in a thread of its own, so no broker can hold the monitor up."""

    def __init__(self, broker: Broker, battery: str) -> None:
        self._broker, self._battery = broker, battery
        self._topic = f"{broker.topic or 'cellwarden'}/{battery}"
        self._client = client = broker.client()
        self._trouble, self._told, self._is_started = "", "", False
        self._due_s, self._available = 0.0, ""
        client.will_set(f"{self._topic}/availability", "offline", qos=1, retain=True)
        client.reconnect_delay_set(1, 5)
        client.on_connect, client.on_message = self._on_connect, lambda *_: self._describe()
        client.on_connect_fail = lambda *_: self._fail("it cannot be reached")
        client.on_disconnect = lambda *_: self._fail("the connection was lost")

    def _fail(self, why: str) -> None:
        self._trouble = self._trouble or why

    def _on_connect(self, client: Client, data: Any, flags: Any, reason: Any, _: Any) -> None:
        self._trouble, self._available = refusal(reason) if reason.is_failure else "", ""
        if not reason.is_failure:
            client.subscribe(f"{DISCOVERY}/status")  # where Home Assistant says that it has started
            self._describe()

    def _describe(self) -> None:
        node = "cellwarden_" + re.sub(r"[^\w-]", "_", self._battery)
        device = {"identifiers": [node], "name": self._battery, "manufacturer": "Cellwarden"}
        shared = {
            "state_topic": f"{self._topic}/state",
            "availability_topic": f"{self._topic}/availability",
            "device": {**device, "sw_version": metadata.version("cellwarden")},
        }
        for component, key, own in _entities():
            config = {name: value for name, value in own.items() if value is not None}
            text = json.dumps({**config, **shared, "unique_id": f"{node}_{key}"})
            self._client.publish(f"{DISCOVERY}/{component}/{node}/{key}/config", text, retain=True)

    def __call__(self, status: dict[str, Any], tell: Callable[[str, str], None]) -> None:
        if not self._is_started:
            self._client.connect_async(self._broker.host, self._broker.port, KEEP_ALIVE_S)
            self._is_started = not self._client.loop_start()
        if bool(trouble := self._trouble) != bool(self._told):
            failing = f"cannot send to {self._broker}, and will try again: {trouble}"
            tell("publish", failing if trouble else f"sending to {self._broker} again")
            self._told = trouble
        available = "offline" if status["stale"] else "online"
        is_due = time.monotonic() >= self._due_s or available != self._available
        if is_due and self._client.is_connected():
            # Not retained, lest an old verdict pass for a new one.
            self._client.publish(f"{self._topic}/state", json.dumps(state_of(status)))
            if available != self._available:
                self._client.publish(f"{self._topic}/availability", available, retain=True)
            self._due_s, self._available = time.monotonic() + EVERY_S, available

    def close(self) -> None:
        with suppress(RuntimeError, ValueError):  # there is no connection
            last = self._client.publish(f"{self._topic}/availability", "offline", 1, retain=True)
            last.wait_for_publish(1)
        self._client.disconnect()
        self._client.loop_stop()
