import pytest

from perish_solver.errors import Refusal
from perish_solver.inputs.config.file import read_settings
from perish_solver.inputs.settings import Settings


def read(folder, text, encoding="utf-8"):
    (folder / "pricing.toml").write_bytes(text.encode(encoding))
    return read_settings(folder)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("discounts", ["[0.1, 0.3]", "[10, 30]", '["10%", "30 %"]', '["10%", 0.3]'])
def test_unambiguous_discounts_are_accepted(tmp_path, discounts, encoding):
    settings = read(tmp_path, f"[prices]\r\ndiscounts = {discounts}\r\nmax_step = 30", encoding)
    assert (settings.prices.discounts, settings.prices.max_step) == ((0.1, 0.3), 0.3)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (
            "[prices]\ndiscounts = [0.5, 30]",
            "line 2: prices.discounts: .* mixes shares and percentages",
        ),
        ("[prices]\ndiscounts = [1]", "1% or 100%"),
        ("[prices]\ndiscounts = [100]", "less than 1"),
        ("[prices]\ndiscounts = [30%]", "line 2.*straight quotes"),
        (f"[prices]\ndiscounts = {[n / 100 for n in range(2, 99)]}", "at most 40"),
        ("[prices]\nmin_cost_share = 50", 'write "50%"'),
        ("[prices]\nchange_cost = nan", "finite"),
        ("[prices]\nendings = [0.995]", "more than 2 decimals"),
        ("markdown_only = false", r"belongs under \[prices\]"),
        ("[categories.Fish]\nmaxstep = 0.1", "Did you mean 'max_step'"),
        ("[columns.inventry]", "Did you mean 'inventory'"),
        ('timezone = "Asia/Shangai"', "Did you mean 'Asia/Shanghai'"),
        ('[day]\nreview_times = ["14:00", "8:00"]', "must rise"),
        ('[day]\nreview_times = ["8am"]', "write a time"),
        ("[day]\ntraffic = [0.5, 0.5, 0.5]", "add up to 1"),
        ("[alpha]\nlow_level = 5", "both low_level and high_level"),
        ('engine = "continuous"\n[prices]\nmax_step = 0.2', "only the ladder engine"),
        ('engine = "continuous"\n[shelf]\nmax_visits = 0', "max_visits: only the ladder engine"),
        ('[prices]\nchange_cost = "some"', 'or "auto"'),
    ],
)
def test_a_wrong_setting_is_explained(tmp_path, text, words):
    with pytest.raises(Refusal, match=words):
        read(tmp_path, text)


def test_a_category_inherits_what_it_does_not_set_also_once_stored(tmp_path):
    text = "[alpha]\npenalty_share = 2\n[prices]\ndecimals = 1\n[categories.Fish]\nmax_step = 0.2"
    settings = read(tmp_path, text)
    for copy in (settings, Settings.model_validate(settings.as_dict())):
        rules = copy.rules("Fish")
        assert (rules.penalty_share, rules.decimals, rules.max_step) == (2, 1, 0.2)
        assert copy.rules("Meat").max_step is None
