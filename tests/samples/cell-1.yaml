format: 1
name: Example cell
chemistry: li-ion
capacity_ah: 2.9
ocv_v: {soc: [0, 0.1, 0.5, 1], values: [3.0, 3.45, 3.68, 4.19]}
r0_ohm: {soc: [0, 1], temperature_c: [0, 25], values: [[0.06, 0.03], [0.05, 0.02]]}
rc:
  - {r_ohm: 0.010, tau_s: 10}
  - {r_ohm: 0.015, tau_s: 200}
thermal: {heat_capacity_j_per_k: 45, to_ambient_w_per_k: 0.1}
