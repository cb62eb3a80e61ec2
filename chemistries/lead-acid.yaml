format: 1
name: Trojan T-105 (one cell)
source: >-
  OCV from the Trojan T-105 data sheet. The rest is assumed.
capacity_ah: 254
rated_capacity_ah: 225
nominal_voltage_v: 2.0
ocv_v:
  soc: [0.0, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 1.0]
  values: [1.893, 1.918, 1.943, 1.969, 1.993, 2.017, 2.040, 2.062, 2.083, 2.103, 2.122]
r0_ohm: 0.0008
rc: [{r_ohm: 0.0005, tau_s: 60}]
thermal: {heat_capacity_j_per_k: 9000, to_ambient_w_per_k: 1.5}
limits:
  max_voltage_v: 2.75
  min_voltage_v: {trip: 1.55, warn: 1.7}
  max_discharge_current_a: 700
  max_charge_current_a: 250
  max_temperature_c: 50
  min_temperature_c: -20
  max_charge_temperature_c: 50
  min_charge_temperature_c: -20
