format: 1
name: Turnigy Graphene
source: >-
  OCV and R0 from P. Kollmeyer's Turnigy Graphene data. The rest is assumed.
capacity_ah: 5
nominal_voltage_v: 3.7
ocv_v:
  soc: [0, 0.1, 0.15, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 1]
  values: [3.21, 3.532, 3.681, 3.693, 3.738, 3.777, 3.816, 3.856, 3.916, 4.001, 4.104, 4.199]
r0_ohm: {temperature_c: [25, 39], values: [0.0022, 0.0014]}
rc: [{r_ohm: 0.002, tau_s: 20}]
thermal: {heat_capacity_j_per_k: 130, to_ambient_w_per_k: 0.25}
limits:
  max_voltage_v: 4.25
  min_voltage_v: {trip: 2.7, warn: 3.0}
  max_discharge_current_a: 250
  max_charge_current_a: 25
  max_temperature_c: 60
  min_temperature_c: -20
  max_charge_temperature_c: 45
  min_charge_temperature_c: 0
