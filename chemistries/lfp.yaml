format: 1
name: A123 LFP
source: >-
  OCV from the C/30 sweeps in G. Plett's ESC toolbox. The rest is assumed.
capacity_ah: 2.07
nominal_voltage_v: 3.3
ocv_v:
  soc: [0.0, 0.01, 0.02, 0.05, 0.1, 0.15, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.95, 0.98, 1.0]
  values: [2.1606, 2.7243, 2.853, 3.0372, 3.1833, 3.2186, 3.245, 3.2797, 3.3016, 3.3081, 3.3168, 3.3303, 3.3453, 3.3518, 3.3659, 3.4183, 3.59]
r0_ohm: 0.01
rc: [{r_ohm: 0.01, tau_s: 20}]
hysteresis: {voltage_v: 0.015, rate: 30}
thermal: {heat_capacity_j_per_k: 75, to_ambient_w_per_k: 0.15}
limits:
  max_voltage_v: 3.8
  min_voltage_v: {trip: 1.95, warn: 2.5}
  max_discharge_current_a: 30
  max_charge_current_a: 12
  max_temperature_c: 60
  min_temperature_c: -20
  max_charge_temperature_c: 45
  min_charge_temperature_c: 0
