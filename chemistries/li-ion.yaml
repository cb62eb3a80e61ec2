format: 1
name: Panasonic 18650PF
source: >-
  OCV from the C/20 discharge measured by P. Kollmeyer (doi:10.17632/wykht8y7tg.1). The rest is assumed.
capacity_ah: 2.997
rated_capacity_ah: 2.9
nominal_voltage_v: 3.6
ocv_v:
  soc: [0.0, 0.01, 0.02, 0.05, 0.1, 0.15, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.95, 0.98, 1.0]
  values: [2.5202, 2.9507, 3.0862, 3.2651, 3.3397, 3.4115, 3.4701, 3.5534, 3.6103, 3.6744, 3.7787, 3.8688, 3.955, 4.0625, 4.1031, 4.1368, 4.179]
r0_ohm: {temperature_c: [-10, 0, 25, 45], values: [0.07, 0.05, 0.028, 0.024]}
rc:
  - {r_ohm: {temperature_c: [-10, 0, 25], values: [0.07, 0.04, 0.012]}, tau_s: 10}
  - {r_ohm: {temperature_c: [-10, 0, 25], values: [0.08, 0.05, 0.025]}, tau_s: 200}
thermal: {heat_capacity_j_per_k: 48, to_ambient_w_per_k: 0.12}
limits:
  max_voltage_v: 4.25
  min_voltage_v: {trip: 2.45, warn: 2.8}
  max_discharge_current_a: 21
  max_charge_current_a: 10
  max_temperature_c: 60
  min_temperature_c: -20
  max_charge_temperature_c: 45
  min_charge_temperature_c: 0
