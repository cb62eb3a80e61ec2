# A 5 kWh home battery over one sunny day. The inverter follows the BMS's limits, so the pack
# fills and then refuses more rather than tripping. Everything but the cell is assumed.
format: 1
name: Home battery
cell: {chemistry: lfp, capacity_ah: 100}
layout: 16s
ambient_c: 20
wiring: {group_ohm: 0.0001, pack_ohm: 0.003}
initial: {soc: 0.4}
spread: {seed: 1, capacity: 0.01, resistance: 0.05, soc: 0.01}
sensors:
  voltage: {noise_v: 0.001, step_v: 0.001}
  current: {offset_a: 0.1, noise_a: 0.05}
estimators: [ekf]
balancer: resistor
protection: {follow: true, max_discharge_current_a: 110, max_charge_current_a: 60}
load:
  - Discharge at 150 W for 6 h (10 s period)
  - Sine from 0 W to -1200 W every 12 h for 12 h (10 s period)
  - Discharge at 550 W for 6 h (10 s period)
