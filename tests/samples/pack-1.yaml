format: 1
name: Example pack
cell: cell-1.yaml
layout: 4s2p
ambient_c: 25
initial: {soc: 0.9, temperature_c: 25}
spread: {seed: 1, capacity: 0.02, resistance: 0.05, soc: 0.01}
overrides:
  - {group: 3, cell: 1, capacity_ah: 2.7, soc: 0.87}
sensors:
  voltage: {noise_v: 0.001, step_v: 0.0001, per: group}
  current: {offset_a: 0.05, gain: 1.005, noise_a: 0.02}
estimators: [ekf, {kind: coulomb, initial_soc: 0.5}]
balancer: {kind: resistor, resistance_ohm: 330, strategy: timed}
protection: true
load:
  - Discharge at 1C until 3.3 V/cell
  - Rest for 30 min
  - Charge
