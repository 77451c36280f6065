"""Advice in simulated shops: whether it names the planted cause, and brings what it promised."""

from testbed.causes import CAUSES, KINDS, advice_from, outcomes, tables_of, well_run, with_causes

TOP, SEED = 30, 3  # the method was worked out on seeds 0 to 2


def main():
    for name in KINDS:
        plain = well_run(name, SEED)
        needless = outcomes(plain, advice_from(plain, tables_of(plain)))
        planted = with_causes(plain)
        advice = advice_from(planted, tables_of(planted))
        is_right = (advice["cause"] == advice["planted"]).drop_nulls()
        print(
            f"  {name}: right in {is_right.head(TOP).sum()} of the top {TOP}, and {is_right.sum()} "
            f"of all {len(is_right)}; {(planted.causes != '').sum()} were planted."
        )
        print(
            f"    with none planted, {needless['rows'].sum()} of {len(plain.causes)} shelves get "
            f"advice. It promised {needless['promised'].sum():,.0f}, and brought "
            f"{needless['brought'].sum():,.0f}."
        )
        found = {row[0]: row[1:] for row in outcomes(planted, advice).rows()}
        shares = (
            f"{cause} {found[cause][2] / found[cause][1]:.2f} ({found[cause][0]})"
            for cause in CAUSES
            if cause in found
        )
        print(f"    brought ÷ promised (rows): {', '.join(shares)}")
