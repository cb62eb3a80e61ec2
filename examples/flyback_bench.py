"""The 4s2p pack of D. Çakrak's thesis, balanced in bursts by its flyback converters. Simulated."""

import numpy as np

import cellwarden as cw


def main():
    pack = cw.load_pack("flyback-4s2p")
    result = pack.run(record=["group_soc", "group_balancer_current_a"])
    working = np.abs(result.group_balancer_current_a).max(axis=1) > 0
    bursts = np.count_nonzero(np.diff(working.astype(int)) > 0)
    print(f"{bursts} bursts in {result.time_s[working][-1] / 60:.0f} min")
    print("SoC before:", result.group_soc[0].round(2), "after:", result.group_soc[-1].round(2))
    print(f"{result.summary['balancer_loss_wh']:.1f} Wh lost in the converters")
    print("The thesis's band, 2 % of the mean voltage, is wide: much of the spread remains.")


if __name__ == "__main__":
    main()
