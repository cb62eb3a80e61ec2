format: 1
name: NiCd
source: >-
  OCV from the mean of one pack's charge and discharge (GNU DataExplorer sample). The rest is assumed.
capacity_ah: 1.1
nominal_voltage_v: 1.2
ocv_v:
  soc: [0.0, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 1.0]
  values: [1.15, 1.23, 1.275, 1.295, 1.31, 1.33, 1.34, 1.36, 1.40, 1.42, 1.44]
r0_ohm: 0.02
hysteresis: {voltage_v: 0.04, rate: 15}
thermal: {heat_capacity_j_per_k: 25, to_ambient_w_per_k: 0.05}
limits:
  max_voltage_v: 1.8
  min_voltage_v: {trip: 0.8, warn: 0.95}
  max_discharge_current_a: 22
  max_charge_current_a: 4
  max_temperature_c: 60
  min_temperature_c: -20
  max_charge_temperature_c: 55
  min_charge_temperature_c: 0
