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


def blocks(language, pages=PAGES):
    texts = (page.read_text("utf-8") for page in pages)
    return [block for text in texts for block in re.findall(f"```{language}\n(.*?)```", text, re.S)]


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
    assert len(counts) >= 7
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


RULES = re.findall(
    r"^\| `?(none|\w+\.\w+ = .*?)`? \|.*\| (.*) \|$",
    (ROOT / "docs/rules.md").read_text("utf-8"),
    re.M,
)


@pytest.mark.parametrize(("change", "shown"), RULES)
def test_each_rules_example(tmp_path, change, shown):
    assert likely_prices(tmp_path, change) == shown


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


def test_the_settings_that_are_shown_are_valid():
    for shown in blocks(
        "toml",
        [ROOT / f"docs/{name}.md" for name in ("exports", "first-weeks", "managing", "shelf")],
    ):
        assert Settings.model_validate(tomllib.loads(shown)) != Settings()
