"""What the firmware does in a call. These records are the header's two structures."""

from typing import Any

import numpy as np
from attrs import define, field, frozen

from cellwarden.core.assembly import assemble_bms
from cellwarden.core.bms.alarms import clear_trips
from cellwarden.core.bms.management import Allowed, Management
from cellwarden.core.bms.rules import alarm_bits, bits_of
from cellwarden.core.bms.sharing import build_allowance
from cellwarden.core.descriptor.sections import Descriptor
from cellwarden.core.probes import find_failures, gather_probes
from cellwarden.core.readings import Readings
from cellwarden.core.run.signals import column
from cellwarden.engine.memory import Call
from cellwarden.plugins import Floats, single


@define
class Request:
    reset_faults: bool = False  # and nothing else


def _member(description: str) -> Any:
    return field(default=0, metadata={"description": description})


@define
class Outputs:
    soc: float = _member("the first estimator's, from 0 to 1; NaN with none")
    soc_sigma: float = _member("one standard deviation of it")
    soh: float = _member("the weakest group's capacity, as a share of the nominal")
    allowed_charge_a: float = _member("for the next 10 s, as a size")
    allowed_discharge_a: float = _member("")
    can_charge: bool = _member("whether the charge contactor should be closed")
    can_discharge: bool = _member("")
    fault_bits: int = _member("the trips that stand, as CELLWARDEN_ bits")
    warning_bits: int = _member("")
    allowed_charge_w: float = _member("")
    allowed_discharge_w: float = _member("")
    cooling: bool = _member("whether the cooling should run")
    heating: bool = _member("")


@frozen(kw_only=True)
class Controller:
    request: Request
    outputs: Outputs
    bms: Management
    manage: Call
    find_allowed: Call
    allowed: Allowed
    rule_bits: Floats

    @property
    def columns(self) -> dict[str, Floats]:
        """Where in the state the shim finds each thing."""
        readings, groups = self.bms.readings, self.bms.string.groups
        return {
            "reset_faults": column(self.request, "reset_faults"),
            "current_a": column(readings.string, "current_a"),
            "group_voltage_v": readings.groups.voltage_v,
            "temperature_c": (readings.probes or readings.groups).temperature_c,
            "balancer_commands": groups.command,
            "group_soc": groups.soc,
        }


def _take_temperatures(readings: Readings) -> None:
    if len(readings.probes) > 0:
        gather_probes(readings.probes, readings, 0.0)
        return
    for group in readings.groups:
        group.coldest_c = group.temperature_c
    find_failures(readings.groups, readings)


def _report(out: Outputs, bms: Management, allowed: Allowed) -> None:
    status, contactors, least_ah = bms.string.status, bms.protection.contactors, np.inf
    for group in bms.string.groups:
        least_ah = min(least_ah, group.capacity_ah)
    has_estimator = len(bms.estimation.slots) > 0
    out.soc, out.soc_sigma = status.soc, status.soc_sigma
    out.soh = least_ah / bms.model.capacity_ah if has_estimator else np.nan
    out.allowed_charge_a, out.allowed_discharge_a = allowed.charge_a, allowed.discharge_a
    out.allowed_charge_w, out.allowed_discharge_w = allowed.charge_w, allowed.discharge_w
    out.can_charge, out.can_discharge = not contactors.charge_open, not contactors.discharge_open
    out.cooling, out.heating = bms.mode.cooling, bms.mode.heating


def control(controller: Controller, dt_s: float) -> None:
    bms, request, out = controller.bms, controller.request, controller.outputs
    if request.reset_faults:
        clear_trips(bms.protection, True)
        request.reset_faults = False
        return
    _take_temperatures(bms.readings)
    controller.manage(dt_s)
    controller.find_allowed(0.0)
    out.fault_bits, out.warning_bits = alarm_bits(bms.protection, controller.rule_bits)
    _report(out, bms, controller.allowed)


def controller_of(pack: Descriptor) -> Controller:
    bank = assemble_bms(pack, is_lean=True)
    bms = bank.strings[0].records
    return Controller(
        request=single(Request),
        outputs=single(Outputs),
        bms=bms,
        manage=bank.manage,
        find_allowed=build_allowance(pack, bank),
        allowed=bms.allowed,
        rule_bits=bits_of(bms.protection),
    )
