cell:
  capacity_ah: 2
  ocv_v:
    soc: [0, 1]
    values: [3.0, 4.2]
  r0_ohm: 0.05
  rc:
  - {r_ohm: 0.01, tau_s: 10}
  hysteresis: {voltage_v: 0.005, rate: 20}
  diffusion: {lag_s: 30, tau_s: 60}
  ageing: {per_cycle: 0.0001}
  thermal: {heat_capacity_j_per_k: 45, to_ambient_w_per_k: 0.1}
layout: 3s
initial: {soc: 0.8}
overrides:
- {group: 2, soc: 0.9}
estimators: [coulomb]
balancer: {kind: capacitor, strategy: timed}
protection: {max_voltage_v: 4.25, min_voltage_v: 2.9, follow: true}
