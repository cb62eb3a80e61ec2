"""What an FMU does in a step. These records are its variables, and compile like any kernel."""

import math
from typing import Any

from attrs import define, field, frozen

from cellwarden.core.assembly import Rig, assemble_pack
from cellwarden.core.bms.bank import Bank, reset_faults
from cellwarden.core.bms.management import Allowed
from cellwarden.core.bms.rules import KINDS, alarm_bits, bits_of
from cellwarden.core.bms.sharing import build_allowance
from cellwarden.core.descriptor.plausibility import COLDEST_C, HOTTEST_C
from cellwarden.core.descriptor.sections import Descriptor
from cellwarden.core.plant.demand import CURRENT, POWER
from cellwarden.core.plant.plant import Plant
from cellwarden.core.run.outside import STARTS, Start, begin
from cellwarden.engine.memory import Call
from cellwarden.plugins import Floats, single


def _variable(
    description: str, least: float | None = None, most: float | None = None, of_power: bool = False
) -> Any:
    facts = {"description": description, "min": least, "max": most, "of_power": of_power}
    return field(default=0, metadata=facts)


@define
class Parameters:
    initial_soc: float = _variable("The cells' SoC at the start, before spread", *STARTS["soc"])
    initial_temperature_c: float = _variable(
        "The cells' first temperature", *STARTS["temperature_c"]
    )
    initial_soh: float = _variable("The cells' health at the start", *STARTS["soh"])


@define
class Inputs:
    current_a: float = _variable("The current asked of the pack, positive on discharge")
    ambient_c: float = _variable("The temperature around the cells", COLDEST_C, HOTTEST_C)
    reset_faults: bool = _variable("While true, trips are cleared before each step")
    power_w: float = _variable("The power asked of the pack, positive on discharge", of_power=True)
    use_power: bool = _variable("While true, power_w is asked in place of current_a", of_power=True)


@define
class Outputs:
    voltage_v: float = _variable("The pack's voltage at the end of the step")
    delivered_current_a: float = _variable("The mean current that the contactors let through")
    soc: float = _variable("The pack's true SoC")
    estimated_soc: float = _variable("The first estimator's SoC; NaN with none")
    min_group_voltage_v: float = _variable("The lowest group voltage")
    max_group_voltage_v: float = _variable("The highest group voltage")
    min_group_soc: float = _variable("The lowest true SoC of a group")
    max_group_soc: float = _variable("The highest true SoC of a group")
    min_temperature_c: float = _variable("The coldest cell's temperature")
    max_temperature_c: float = _variable("The hottest cell's temperature")
    heat_w: float = _variable("The mean heat that all cells made")
    allowed_discharge_a: float = _variable("The discharge current allowed for the next 10 s")
    allowed_charge_a: float = _variable("The charge current allowed for the next 10 s")
    allowed_discharge_w: float = _variable("The discharge power allowed for the next 10 s")
    allowed_charge_w: float = _variable("The charge power allowed for the next 10 s")
    can_discharge: bool = _variable("Whether the discharge contactor is closed")
    can_charge: bool = _variable("Whether the charge contactor is closed")
    fault: bool = _variable("Whether any trip stands")
    fault_bits: int = _variable("The trips that stand, from bit 0: " + ", ".join(KINDS))
    warning_bits: int = _variable("The warnings that stand, with the bits of fault_bits")
    delivered_power_w: float = _variable("The mean power that the pack gave", of_power=True)
    power_out_of_reach: bool = _variable(
        "Whether the load was too much, and dropped out", of_power=True
    )


@define
class Phase:
    begun: bool = False
    time_s: float = 0.0  # the host's


@frozen(kw_only=True)
class Coupling:
    parameters: Parameters
    inputs: Inputs
    outputs: Outputs
    phase: Phase
    plant: Plant
    bms: Bank
    first_ambient_c: float
    step: Call
    find_allowed: Call
    allowed: Allowed
    start: Start
    begin: Call
    rule_bits: Floats


def _begin(coupling: Coupling) -> None:
    """Take the first readings at rest, as `load_pack` does."""
    start, given = coupling.start, coupling.parameters
    start.soc, start.soh = given.initial_soc, given.initial_soh
    start.temperature_c = given.initial_temperature_c
    coupling.phase.begun = True
    coupling.begin(0.0)


def _report(out: Outputs, plant: Plant, bms: Bank, allowed: Allowed) -> None:
    terminals, survey = plant.circuit.terminals, plant.survey
    out.voltage_v, out.delivered_current_a = terminals.voltage_v, terminals.current_a
    out.delivered_power_w = terminals.power_w
    out.soc, out.estimated_soc = survey.soc, bms.status.soc
    out.fault = out.fault_bits != 0
    out.can_discharge = not bms.contactors.discharge_open
    out.can_charge = not bms.contactors.charge_open
    out.min_group_voltage_v = survey.min_group_voltage_v
    out.max_group_voltage_v = survey.max_group_voltage_v
    out.min_group_soc, out.max_group_soc = survey.min_group_soc, survey.max_group_soc
    out.min_temperature_c = survey.min_temperature_c
    out.max_temperature_c = survey.max_temperature_c
    out.allowed_discharge_a, out.allowed_charge_a = allowed.discharge_a, allowed.charge_a
    out.allowed_discharge_w, out.allowed_charge_w = allowed.discharge_w, allowed.charge_w
    out.heat_w = 0.0
    for cell in plant.cells.rows:
        out.heat_w += cell.heat_w


def _step(coupling: Coupling, dt_s: float) -> None:
    """A host cannot try again as Python's can, so a load that is out of reach drops out."""
    inputs, circuit, clock = coupling.inputs, coupling.plant.circuit, coupling.plant.clock
    circuit.demand.mode = POWER if inputs.use_power else CURRENT
    circuit.demand.value = inputs.power_w if inputs.use_power else inputs.current_a
    end_s = clock.time_s + dt_s
    coupling.step(dt_s)
    coupling.outputs.power_out_of_reach = not circuit.terminals.reachable
    if not circuit.terminals.reachable:
        circuit.demand.mode, circuit.demand.value = CURRENT, 0.0
        coupling.step(max(end_s - clock.time_s, 0.0))


def couple(coupling: Coupling, dt_s: float) -> None:
    """The first call begins the run, and each later one is a step."""
    plant, inputs = coupling.plant, coupling.inputs
    if coupling.phase.begun:
        if inputs.reset_faults:
            reset_faults(coupling.bms, coupling.bms, 0.0)
        around = plant.surroundings
        # The descriptor's months go on, until the host first changes the input.
        if math.isinf(around.month_ends_s) or inputs.ambient_c != coupling.first_ambient_c:
            around.ambient_c, around.month_ends_s = inputs.ambient_c, math.inf
        _step(coupling, dt_s)
    else:
        _begin(coupling)
    coupling.find_allowed(0.0)
    out = coupling.outputs
    out.fault_bits = out.warning_bits = 0
    for member in coupling.bms.members:
        trips, warnings = alarm_bits(member.bms.protection, coupling.rule_bits)
        out.fault_bits, out.warning_bits = out.fault_bits | trips, out.warning_bits | warnings
    _report(out, plant, coupling.bms, coupling.allowed)


def coupling_of(pack: Descriptor, power: bool) -> Coupling:
    if pack.initial.rest_voltage_v:
        pack = pack.starting_at(Rig(pack).beginning.start.soc)
    bank, stepper, beginning = assemble_pack(pack)
    parameters, inputs, allowed = single(Parameters), single(Inputs), single(Allowed)
    parameters.initial_soc, inputs.ambient_c = pack.initial.soc, pack.first_ambient_c
    parameters.initial_temperature_c = pack.first_temperature_c
    parameters.initial_soh, inputs.use_power = pack.initial.soh, power
    return Coupling(
        parameters=parameters,
        inputs=inputs,
        outputs=single(Outputs),
        phase=single(Phase),
        plant=stepper.loop.plant,
        bms=stepper.loop.bms,
        first_ambient_c=pack.first_ambient_c,
        step=beginning.step,
        find_allowed=build_allowance(pack, bank, into=allowed),
        allowed=allowed,
        start=beginning.start,
        begin=Call(begin, beginning),
        rule_bits=bits_of(bank.strings[0].records.protection),
    )
