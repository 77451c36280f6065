"""How far the policies for two lots of one product fall short of the joint optimum."""

import tempfile
from pathlib import Path

import numpy as np

from testbed.joint import priced_alone, two_lot_cases

CASES = 400


def main():
    gaps = {"published policies": [], "each lot priced alone": []}
    with tempfile.TemporaryDirectory() as folder:
        for joint, choosers, _ in two_lot_cases(Path(folder), CASES):
            best, revenue = joint.solve()
            alone = [priced_alone(problem) for problem in joint.lots]
            for found, policies in zip(gaps.values(), (choosers, alone), strict=True):
                found.append((best - joint.solve(policies)[0]) / revenue)
    print(f"Shortfall in value on {CASES} cases, as a share of the optimum's expected revenue")
    for name, found in gaps.items():
        print(f"  {name}: mean {np.mean(found):.3%}, worst {max(found):.2%}")
