# One of the five batteries on E. Soylu's bench, with its catalogue size and cut-off, emptied
# through a resistor as there. The cell's other values are the chemistry's.
format: 1
name: Ttec FP613
cell: {chemistry: lead-acid, capacity_ah: 1.53, rated_capacity_ah: 1.3}
layout: 3s
estimators: [ekf]
load:
  - Discharge at 5 Ohm until 4.8 V
  - Rest for 30 min
  - Charge
