"""The gain that simulated shops keep when they know only their totals, and when they miscount."""

import multiprocessing
import os

from testbed.shops import GROUPS, judge

TOTALS = ("expiry_date", "received", "current_price")
RECORDS = {
    "dates": {},
    "totals": {"without": TOTALS},
    "totals, 10% wrong": {"without": TOTALS, "count_error": 0.1},
    "totals, no waste": {"without": (*TOTALS, "waste")},
}
SHOPS = ("the five kinds", "orders by sales, two days ahead", "three deliveries a week")


def _gain(case):
    group, name, records = case
    scores, foreseen = judge(group, name, **RECORDS[records])
    return scores["ours"]["gain_share"], scores["ours"]["gain_share_margin"], foreseen["last_night"]


def main():
    os.environ["POLARS_MAX_THREADS"] = "1"  # for the workers, which already fill the cores
    print(
        "  Gains are over no markdown. In brackets: expected ÷ actual waste on a lot's last night."
    )
    cases = [
        (group, name, records) for group in SHOPS for name in GROUPS[group] for records in RECORDS
    ]
    with multiprocessing.get_context("spawn").Pool() as pool:
        results = pool.imap(_gain, cases)
        for group in SHOPS:
            print(f"  {group}")
            sums = dict.fromkeys(RECORDS, 0.0)
            for name in GROUPS[group]:
                line = []
                for records in RECORDS:
                    gain, margin, waste = next(results)
                    line.append(f"{records} {gain:+6.1%} ±{100 * margin:.1f} ({waste:.2f})")
                    sums[records] += gain
                print(f"    {name:9} {'; '.join(line)}")
            kept = (f"{records} {gain / sums['dates']:.0%}" for records, gain in sums.items())
            print(f"    kept: {'; '.join(kept)}")
