"""The docs' commands, queries and examples, run as they stand."""

import doctest
import json
import re
import shlex
import subprocess
import sys
import tomllib

import httpx
import pytest

from perish_solver.inputs.settings import Settings
from testbed.chains import PERISH, ROOT, lot, price, sql, tables, write_chain
from testbed.rulebook import toml
from tests.processes import started, until

TUTORIAL = ROOT / "docs/tutorial.md"
PAGES = [ROOT / "README.md", *sorted({*(ROOT / "docs").glob("*.md")} - {TUTORIAL})]


def found(pattern, pages):
    """Every match. A pattern that finds nothing would let its test pass unseen."""
    texts = (page.read_text("utf-8") for page in pages)
    matches = [match for text in texts for match in re.findall(pattern, text, re.M)]
    assert matches, f"{pattern} matches nothing in {[page.name for page in pages]}"
    return matches


def blocks(language, pages=PAGES):
    return found(f"(?s)```{language}\n(.+?)```", pages)


def prose(page):
    return re.sub("(?s)```.*?```", "", page.read_text("utf-8"))


def anchors(page):
    """As GitHub makes them of the headings."""
    headings = re.findall("^#+ (.*)", prose(page), re.M)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def test_every_link_leads_somewhere():
    pages = [*PAGES, TUTORIAL, ROOT / "CONTRIBUTING.md", ROOT / "data/README.md"]
    links = [
        (page, page.parent / file if file else page, anchor)
        for page in pages
        for file, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", prose(page))
    ]
    assert any(anchor for *_, anchor in links)
    assert not [
        (page.name, target.name, anchor)
        for page, target, anchor in links
        if not target.exists() or (anchor and anchor not in anchors(target))
    ]


def test_the_readme_lists_every_page():
    listed = found(r"\(docs/([\w-]+\.md)\)", PAGES[:1])
    assert set(listed) == {page.name for page in (*PAGES[1:], TUTORIAL)}


def test_the_commands_run(server, perish, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    printed = [line.rstrip() for line in perish("demo").out.splitlines()]
    assert blocks("text", PAGES[:1])[0] in "\n".join(printed)
    lines = [line for block in blocks("sh") for line in block.splitlines()]
    commands = [
        shlex.split(line, comments=True)[1:] for line in lines if line.startswith("perish ")
    ]
    assert len(commands) > 15
    for command in commands:
        result = perish(*command)
        assert (result.status, bool(result.out)) == (0, True), (command, result.err)


def test_plain_duckdb_answers_every_query_from_another_folder(demo, tmp_path):
    script = """
import json, sys
sys.modules.update(perish_solver=None, polars=None, pyarrow=None)
import duckdb
connection = duckdb.connect(config={"autoinstall_known_extensions": False})
connection.execute(open(sys.argv[1], encoding="utf-8").read())
print(json.dumps([len(connection.execute(query).fetchall()) for query in sys.argv[2:]]))
"""
    command = [sys.executable, "-c", script, demo / "out/views.sql", *blocks("sql")]
    counts = json.loads(
        subprocess.run(command, cwd=tmp_path, stdout=subprocess.PIPE, check=True).stdout
    )
    assert min(counts) > 0


def test_the_python_examples_hold():
    failed, tried = doctest.testfile(str(ROOT / "docs/api.md"), False, encoding="utf-8")
    assert (failed, tried > 5) == (0, True)


def test_the_settings_page_gives_the_defaults():
    (shown,) = blocks("toml", [ROOT / "docs/settings.md"])
    assert Settings.model_validate(tomllib.loads(shown)).as_dict() == Settings().as_dict()


def likely_prices(folder, change):
    given = {name: rows[:1] for name, rows in tables().items()} | {
        "inventory": [lot(on_hand=21, days=1)]
    }
    settings = {"alpha": {"low_level": 100, "high_level": 200}, "prices": {}}
    for name, values in tomllib.loads("" if change == "none" else change).items():
        (settings[name] if name in settings else given[name][0]).update(values)
    text = "".join(toml(name, values) for name, values in settings.items())
    return " ".join(f"{p:.2f}" for p in price(write_chain(folder, text, "", **given))[2]["price"])


# Every row that is not a header, so that none is passed over for being written another way.
RULES = found(r"^\| (?!Change )`?(.*?)`? \|.*\| (.*) \|$", [ROOT / "docs/rules.md"])


@pytest.mark.parametrize(("change", "shown"), RULES)
def test_each_rules_example(tmp_path, change, shown):
    assert likely_prices(tmp_path, change) == shown


def test_the_worked_lot_is_the_demos(demo, perish):
    page = [ROOT / "docs/how-it-works.md"]
    (command,) = found("^perish (explain .*)", page)
    explained = perish(*command.replace("demo/out", str(demo / "out")).split(), "--json").json
    rungs = {rung["price"]: rung for rung in explained["rungs"]}
    best = rungs[explained["price"]]["value"]

    def is_shown(text, figure):
        return text.replace("−", "-") == f"{figure:z.{len(text.partition('.')[2])}f}"

    for shown_price, buyers, lead in found(r"^\| ([\d.]+) \| (\S+) \| (\S+) \|$", page):
        rung = rungs[float(shown_price)]
        assert is_shown(buyers, rung["customers"]), rung
        assert is_shown(lead, rung["value"] - best), rung
    key = {name: explained[name] for name in ("store_id", "sku", "lot_id")}
    (row,) = sql(demo / "out", "FROM lots").filter(**key).to_dicts()
    figures = {
        "Packs wasted": (row["baseline_waste"], row["expected_waste"]),
        "Takings": (row["baseline_revenue"], row["expected_revenue"]),
        "Displaced margin": (0, -row["expected_displaced_margin"]),
        "Labour and stickers": (0, -row["expected_relabel_cost"]),
        "Profit": (row["baseline_profit"], row["expected_profit"]),
    }
    for label, both in figures.items():
        (shown,) = found(rf"^\| {label} \| (\S+) \| (\S+) \|$", page)
        assert all(map(is_shown, shown, both)), (label, both)


def deployments(server):
    return httpx.post(f"{server}/deployments/filter", json={}, trust_env=False).text


def test_the_tutorial_holds(server, perish, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "docs").symlink_to(ROOT / "docs")
    seen = ""
    for line in "".join(blocks("sh", [TUTORIAL])).splitlines():
        program, *arguments = shlex.split(line)
        if arguments[0] == "serve":
            with started(PERISH, *arguments, cwd=tmp_path):
                until(lambda: str(tmp_path / "prices") in deployments(server))
        elif program == "perish":
            result = perish(*arguments)
            assert result.status == 0, result.err
            seen += result.out
        else:
            subprocess.run(line, shell=True, check=True)
    (suggested,) = re.findall("^Next: (.*)", seen, re.M)
    assert suggested in TUTORIAL.read_text("utf-8")
    assert not any(block.startswith("perish") for block in blocks("text", [TUTORIAL]))
    seen += "".join(
        path.read_text("utf-8-sig")
        for path in (*tmp_path.glob("*.csv"), *tmp_path.glob("myshop/*"))
    )
    seen = "".join(f"{line.rstrip()}\n" for line in seen.splitlines())
    for quoted in (*blocks("csv", [TUTORIAL]), *blocks("text", [TUTORIAL])):
        assert quoted in seen
    (pies,) = sql(tmp_path / "prices", "FROM lots WHERE name = 'Leek pie'").to_dicts()
    assert pies["opening_price"] < pies["regular_price"]
    assert pies["expected_waste"] < pies["baseline_waste"] - 2
    given_up = pies["baseline_profit"] - pies["expected_profit"]
    assert f"It gives up {given_up:.2f} to cut waste from {pies['baseline_waste']:.1f}" in seen


def test_the_settings_that_are_shown_are_valid():
    for shown in blocks("toml", [page for page in PAGES if page.name != "settings.md"]):
        assert Settings.model_validate(tomllib.loads(shown)) != Settings()
