format: 1
name: NiMH
source: >-
  OCV and R0 from NREL ADVISOR's 6.5 Ah cell. The rest is assumed.
capacity_ah: 6.5
nominal_voltage_v: 1.2
ocv_v:
  soc: [0.0, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 1.0]
  values: [1.206, 1.234, 1.252, 1.265, 1.274, 1.282, 1.288, 1.294, 1.301, 1.319, 1.394]
r0_ohm: 0.0045
hysteresis: {voltage_v: 0.04, rate: 15}
thermal: {heat_capacity_j_per_k: 170, to_ambient_w_per_k: 0.2}
limits:
  max_voltage_v: 1.8
  min_voltage_v: {trip: 0.85, warn: 0.95}
  max_discharge_current_a: 70
  max_charge_current_a: 20
  max_temperature_c: 60
  min_temperature_c: -20
  max_charge_temperature_c: 55
  min_charge_temperature_c: 0
