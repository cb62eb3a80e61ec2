"""Reports the coverage that was measured, and fails under the given per cent of branches.

Coverage's own `fail_under` counts the lines too, which flatters.
"""

import json
import sys
from pathlib import Path

import coverage

if __name__ == "__main__":
    measured = coverage.Coverage()
    measured.combine()
    measured.report(show_missing=True, skip_covered=True)
    measured.json_report(outfile=(path := f"{measured.config.data_file}-report.json"))
    totals = json.loads(Path(path).read_text())["totals"]
    share = 100 * totals["covered_branches"] / totals["num_branches"]
    print(f"{share:.1f} % of {totals['num_branches']} branches were taken")
    sys.exit(share < float(sys.argv[1]))
