cell: {capacity_ah: 2, ocv_v: {soc: [0, 1], values: [3, 4.2]}, r0_ohm: 0.05}
layout: 4s
estimators: [coulomb]
protection:
  max_voltage_v: {trip: 4.25, latch: true}
  max_discharge_current_a: 4
