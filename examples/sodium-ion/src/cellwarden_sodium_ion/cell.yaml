format: 1
name: Illustrative sodium-ion 18650
source: >-
  Every number is assumed, and describes no measured cell. They illustrate a layered oxide against
  hard carbon, whose voltage slopes over a wide range. Fit your own cell before relying on a result.
capacity_ah: 1.5
nominal_voltage_v: 3.1
ocv_v:
  soc: [0, 0.03, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 1]
  values: [1.6, 2.0, 2.35, 2.62, 2.82, 2.95, 3.1, 3.28, 3.46, 3.63, 3.79, 3.95]
r0_ohm:
  soc: [0, 0.2, 1]
  temperature_c: [-20, 0, 25, 45]
  values:
    - [0.30, 0.17, 0.09, 0.075]
    - [0.20, 0.11, 0.06, 0.05]
    - [0.17, 0.09, 0.05, 0.042]
rc:
  - {r_ohm: 0.02, tau_s: 15}
  - {r_ohm: 0.025, tau_s: 250}
self_discharge_per_month: 0.03
thermal: {heat_capacity_j_per_k: 38, to_ambient_w_per_k: 0.08}
charging: {current_a: 0.75, voltage_v: 3.95, end_current_a: 0.075}
limits:
  max_voltage_v: 4.05
  min_voltage_v: {trip: 1.45, warn: 1.8}
  max_discharge_current_a: 4.5
  max_charge_current_a: 1.6
  max_temperature_c: 60
  min_temperature_c: -30
  min_charge_temperature_c: -10
