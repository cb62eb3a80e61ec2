# The bench pack of D. Çakrak's thesis: eight 2.6 Ah cells, starting as far apart as they did there.
# Its strategy stops at voltages within 2 % of their mean, which leaves the SoCs 20 points apart.
format: 1
name: Flyback bench
cell: {chemistry: li-ion, capacity_ah: 2.6}
layout: 4s2p
overrides:
  - {group: 1, soc: 0.313}
  - {group: 2, soc: 0.412}
  - {group: 3, soc: 0.9}
  - {group: 4, soc: 0.157}
sensors: {voltage: {noise_v: 0.0004, step_v: 0.0001}}
estimators: [ekf]
balancer:
  kind: flyback
  primary_peak_a: 10
  secondary_peak_a: 5
  discharge_efficiency: 0.59
  charge_efficiency: 0.72
  strategy: burst
load: [Rest for 3 h]
