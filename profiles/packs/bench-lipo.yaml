# One of the five batteries on E. Soylu's bench, with its catalogue size and cut-off, emptied
# through a resistor as there. The cell's other values are the chemistry's.
format: 1
name: Power-Xtra PX405486
cell: {chemistry: lipo, capacity_ah: 2.0}
layout: 1s
estimators: [ekf]
load:
  - Discharge at 5 Ohm until 2.75 V
  - Rest for 30 min
  - Charge
