"""Each store's files, night after night."""

import json

import pytest

from perish_solver.errors import Refusal
from perish_solver.exports.delivery import deliver
from perish_solver.inputs.config.file import parse_text
from perish_solver.inputs.settings import Settings
from testbed.chains import DATE, a_day_later, day, lot, sql, tables, write_chain
from testbed.nights import publish
from tests.processes import is_killed, killed_in

FOLDERS = '[[deliver]]\nto = "stores"\n'
NAMES = "prices.csv", "staff.html", "stickers.html"


def files_in(folder):
    files = (path for path in folder.rglob("*") if path.is_file())
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in files}


@pytest.fixture
def by_hand(perish, tmp_path):
    """What the commands write from the published run."""

    def by_hand(out):
        for name in NAMES:
            command = "stickers" if "sticker" in name else "export"
            assert (
                perish(command, "--out", out, "--to", tmp_path / "hand/{store}" / name).status == 0
            )
        return files_in(tmp_path / "hand")

    return by_hand


def test_a_night_delivers_and_a_rollback_delivers_again_and_tells(
    tmp_path, run, perish, by_hand, inbox
):
    data, out = write_chain(tmp_path / "data"), tmp_path / "out"
    publish(data, out, DATE)
    first = by_hand(out)
    stores = [*tables()["stores"], {"store_id": "new", "region_id": "poor"}]
    write_chain(data, FOLDERS, inventory=[*a_day_later(), lot("new")], stores=stores)
    assert "written for 4 stores" in run(data, out, date=day(1)).out
    assert (files_in(out / "stores"), inbox) == (by_hand(out), [])
    perish("export", "--out", out, "--store", "B", "--to", tmp_path / "B.csv")
    assert (out / "stores/B/prices.csv").read_bytes() == (tmp_path / "B.csv").read_bytes()

    assert perish("rollback", "--out", out).status == 0
    now = files_in(out / "stores")
    assert {name: now[name] for name in first} == first
    assert now["new/prices.csv"].count(b"\n") == 1
    assert [notice["title"] for notice in inbox] == ["perish-solver: rolled back"]


def test_a_failed_delivery_is_a_bad_night_and_leaves_the_run(night, flow, perish, inbox):
    data, out = night
    (out / "stores").mkdir()
    (out / "stores/B").write_text("in the way")
    result = flow(write_chain(data, FOLDERS, inventory=a_day_later()), out, date=day(1), status=3)
    assert sql(out, "SELECT business_date FROM runs WHERE published").item() == day(1)
    assert set(files_in(out / "stores")) == {"B", *(f"{s}/{n}" for s in "AC" for n in NAMES)}
    status = perish("status", "--out", out, "--date", day(1))
    for text in (result.err, inbox[0]["message"], status.out, (out / "report.html").read_text()):
        assert "3 files for the stores could not be written" in text
    assert (status.status, perish("deliver", "--out", out).status) == (3, 3)
    (out / "stores/B").unlink()
    assert perish("deliver", "--out", out).status == 0
    assert perish("status", "--out", out, "--date", day(1)).status == 0
    assert "could not be written" not in (out / "report.html").read_text()


def test_a_kill_tears_no_file_and_the_next_command_mends_the_rest(
    server, tmp_path, perish, by_hand
):
    data, out = write_chain(tmp_path / "data", FOLDERS), tmp_path / "out"
    publish(data, out, DATE)
    old = by_hand(out)
    publish(write_chain(data, FOLDERS, inventory=a_day_later()), out, day(1))
    deliver(out)
    new = by_hand(out)
    sabotage = killed_in("perish_solver.exports.files", "sync", "next(calls) == 5")
    assert is_killed(sabotage, "rollback", "--out", out)
    left = files_in(out / "stores")
    assert all(left[name] in (old[name], new[name]) for name in old)
    assert old != {name: left[name] for name in old} != new
    assert "may not have this run's files" in perish("status", "--out", out, "--date", DATE).out
    assert "No run is held" in perish("approve", "--out", out).err
    assert files_in(out / "stores") == old


def test_after_a_refused_night_the_stores_get_today_from_the_last_run(night, run, monkeypatch):
    data, out = night
    publish(write_chain(data, f"{FOLDERS}days = 1"), out, DATE)
    deliver(out)
    monkeypatch.setattr(Settings, "business_date", lambda *_: day(1))
    run(write_chain(data, inventory=[lot("nowhere")]), out, date=day(1), status=1)
    assert "There is no run for this day" in (out / "stores/A/staff.html").read_text("utf-8")
    _, *rows = (out / "stores/A/prices.csv").read_text().splitlines()
    assert {row.split(",")[5][:10] for row in rows} == {str(day(1))}


def test_a_stores_name_cannot_lead_outside_its_folder(tmp_path, perish):
    names = [
        "..",
        "../x",
        "/etc/x",
        "a\\b",
        ".",
        "a",
        "A",
        "nul",
        "~",
        "{store}",
        "长" * 130,
        "runs",
    ]
    data = write_chain(
        tmp_path / "data",
        '[[deliver]]\nto = "deep/{store}/{store}.jsonl"\n[[deliver]]\nto = "{store}/p.csv"',
        stores=[{"store_id": name, "region_id": "poor"} for name in names],
        inventory=[lot(name) for name in names],
    )
    publish(data, out := tmp_path / "out", DATE)
    (fault,) = deliver(out).faults
    assert "among the output folder's own files" in fault
    files = files_in(out / "deep")
    assert [name.count("/") for name in {*map(str.casefold, files)}] == [1] * len(names)
    assert {json.loads(text.splitlines()[0])["store_id"] for text in files.values()} == {*names}
    assert {path.name for path in tmp_path.iterdir()} == {"data", "out"}
    assert (
        perish("report", "--out", out, "--store", "..", "--to", out / "r/{store}.html").status == 0
    )
    assert [*files_in(out / "r")] == ["%2E%2E.html"]


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ('[[deliver]]\nto = "a.pdf"', "must be a folder, or end in"),
        ('[[deliver]]\nto = "{shop}/a.csv"', "only {store}"),
        ('[[deliver]]\nto = "a.html"\nchanges_only = true', "changes_only is not for this file"),
        ('[[deliver]]\nto = "a"\nlabel = "7"', "width and height"),
        ('[[deliver]]\nto = "a"\nlable = "7"', "Did you mean 'label'"),
        ('[deliver]\nto = "a"', "two brackets"),
        ('[[deliver]]\nto = "a"\n[[deliver]]\nto = "a/{store}/staff.html"', "two sections write"),
        ('engine = "continuous"\n[[deliver]]\nto = "a"', 'Set what = "prices"'),
        ('[shelf]\nsticker_code = "odoo_price"', 'needs till = "sticker"'),
        (
            '[shelf]\ntill = "sticker"\nsticker_code = "{barcode}"',
            "must carry {percent} or {price}",
        ),
    ],
)
def test_a_setting_that_cannot_work_is_refused_before_the_night(settings, words):
    with pytest.raises(Refusal) as refusal:
        parse_text(settings)
    assert words in str(refusal.value)


def test_a_run_that_is_called_off_at_the_last_moment_is_not_kept(tmp_path, perish, monkeypatch):
    data, out = write_chain(tmp_path / "data"), tmp_path / "out"
    publish(data, out, DATE)
    with monkeypatch.context() as patch, pytest.raises(OSError, match="full"):
        patch.setattr("perish_solver.publishing.writer._point_to", disk_full)
        publish(write_chain(data, inventory=a_day_later()), out, day(1))
    (never,) = (out / "runs").glob(f"{day(1)}*")
    assert "keeps no run" in perish("rollback", "--out", out, "--run", never.name).err
    publish(data, out, day(2))
    assert sql(out, "SELECT business_date FROM runs")[:, 0].to_list() == [DATE, day(2)]
    assert not never.exists()


def disk_full(*_):
    raise OSError("full")
