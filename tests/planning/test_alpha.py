import tomllib

from testbed.chains import plan_of, write_chain


def regions(*levels):
    names = ["poor", "rich", "c", "d"]
    return [
        {"region_id": n, "consumption_level": level}
        for n, level in zip(names, levels, strict=False)
    ]


def alphas(plan):
    return dict(plan.regions.table["region_id", "alpha"].rows())


def test_alpha_is_linear_clamped_and_yields_to_a_given_one(tmp_path):
    rows = regions(50, 900, 133.333, 150)
    rows[3]["alpha"] = 0.05
    assert alphas(plan_of(write_chain(tmp_path, regions=rows))) == {
        "poor": 0.3,
        "rich": 1,
        "c": 0.5333,
        "d": 0.05,
    }


def test_unset_anchors_come_from_the_table_with_lines_that_pin_them(tmp_path):
    plan = plan_of(write_chain(tmp_path, anchors="", regions=regions(10, 30, 20)))
    assert alphas(plan) == {"poor": 0.3, "rich": 1, "c": 0.65}
    lines = plan.warnings[0].partition("\n")[2]
    assert tomllib.loads(lines) == {"alpha": {"low_level": 10, "high_level": 30}}


def test_one_level_alone_gives_the_high_alpha_also_once_pinned(tmp_path):
    plan = plan_of(write_chain(tmp_path, anchors="", regions=regions(10, 10)))
    pinned = write_chain(
        tmp_path, anchors=plan.warnings[0].partition("\n")[2], regions=regions(10, 10)
    )
    assert alphas(plan) == alphas(plan_of(pinned)) == {"poor": 1, "rich": 1}
