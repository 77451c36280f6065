import datetime as dt
import shutil

import polars as pl
import psycopg
import pytest
from polars.testing import assert_frame_equal

from perish_solver import price_chain
from perish_solver.demo import write_demo
from perish_solver.errors import Refusal
from perish_solver.inputs.chain import read_chain
from perish_solver.inputs.config.file import read_settings
from testbed.chains import DATE, day, same, snapshot, sql, write_chain
from testbed.nights import publish
from tests.postgres import PASSWORD, USER, postgres
from tests.processes import free_port

TYPES = {
    pl.String: "text",
    pl.Int64: "bigint",
    pl.Float64: "numeric",
    pl.Date: "date",
    pl.Boolean: "boolean",
}
ONE_LOT = "SELECT 'A' AS store_id, 'milk' AS sku, 9 AS on_hand, :date + 2 AS expiry_date"


@pytest.fixture(scope="module")
def address():
    with postgres() as address:
        yield address


def source(table, query):
    return f"[sources.{table}]\ndatabase = 'SHOP_DB'\nquery = '''{query} '''\n"


def load(connection, name, frame):
    columns = ", ".join(f"{column} {TYPES[type(dtype)]}" for column, dtype in frame.schema.items())
    connection.execute(f"CREATE TABLE {name} ({columns})")
    with connection.cursor().copy(f"COPY {name} FROM STDIN") as copy:
        for row in frame.rows():
            copy.write_row(row)


def test_files_a_database_and_frames_give_the_same_tables(
    address, demo, flow, tmp_path, monkeypatch
):
    write_demo(tmp_path / "files", DATE)
    frames = {
        p.stem: pl.read_csv(p, try_parse_dates=True, infer_schema_length=None)
        for p in (tmp_path / "files").glob("*.csv")
    }
    assert len(frames) == 9
    with psycopg.connect(address) as connection:
        for name, frame in frames.items():
            load(connection, name, frame)
        connection.execute("INSERT INTO sales SELECT date + 400, store_id, sku, 99 FROM sales")
    queries = {name: f"SELECT * FROM {name}" for name in frames}
    queries["sales"] += " WHERE date < :date"
    (data := tmp_path / "data").mkdir()
    with open(shutil.copy(tmp_path / "files/pricing.toml", data), "a") as file:  # noqa: PTH123
        file.writelines(source(name, query) for name, query in queries.items())
    monkeypatch.setenv("SHOP_DB", address)
    result = flow(data, tmp_path / "out")
    assert same(snapshot(tmp_path / "out"), snapshot(demo / "out"))

    stored = b"".join(p.read_bytes() for p in (tmp_path / "out").rglob("*") if p.is_file())
    assert not any(
        word in stored + (result.out + result.err).encode()
        for word in (PASSWORD.encode(), USER.encode())
    )

    settings = read_settings(tmp_path / "files").as_dict()
    for given in (frames, {name: frame.to_pandas() for name, frame in frames.items()}):
        priced = price_chain(**given, settings=settings, date=DATE)
        for own, published in zip(
            (priced.lots, priced.policy, priced.schedule), snapshot(demo / "out"), strict=True
        ):
            assert_frame_equal(own, published, check_exact=True)


def test_the_databases_own_types_are_read(address, tmp_path, monkeypatch):
    query = """SELECT 'A' AS store_id, 'milk'::char(8) AS sku, 12.000::numeric(9, 3) AS on_hand,
        '2027-03-01 18:30+08'::timestamptz AS made_on, interval '46 hours' AS shelf_life,
        md5(':date')::uuid AS lot_id WHERE $date::date = '2027-03-01'
        AND '5%' NOT LIKE '%:x%'"""
    settings = 'timezone = "Asia/Shanghai"\n[files.inventory]\ndecimal = ","\n'
    settings += source("inventory", query)
    monkeypatch.setenv("SHOP_DB", address)
    (row,) = read_chain(write_chain(tmp_path, settings), date=DATE).inventory.to_dicts()
    assert (row["sku"], row["on_hand"], len(row["lot_id"])) == ("milk", 12, 36)
    assert row["expires_at"] == dt.datetime(2027, 3, 3, 16, 30)


@pytest.mark.parametrize(
    ("columns", "last_day", "expires_at"),
    [
        ("'2027-03-02 19:00-05'::timestamptz AS expiry_date", day(1), "2027-03-02 19:00"),
        ("'2027-03-02 00:00-05'::timestamptz AS expiry_date", day(1), None),
        (
            "'2027-03-01 19:00-05'::timestamptz AS made_on, 1 AS shelf_life",
            day(1),
            "2027-03-02 19:00",
        ),
        ("'2027-02-03'::date AS made_on, interval '1 month' AS shelf_life", day(2), None),
        ("'2027-02-01'::date AS made_on, interval '1 mon 3 days' AS shelf_life", day(3), None),
        ("'infinity'::date AS pull_date, '2027-03-02'::bytea AS expiry_date", day(1), None),
    ],
)
def test_no_type_keeps_food_on_sale_too_long(
    address, tmp_path, monkeypatch, columns, last_day, expires_at
):
    query = f"SELECT 'A' AS store_id, 'milk' AS sku, 9 AS on_hand, {columns}"
    monkeypatch.setenv("SHOP_DB", address)
    folder = write_chain(tmp_path, 'timezone = "America/New_York"\n' + source("inventory", query))
    found = read_chain(folder, date=DATE).inventory["expiry_date", "expires_at"].rows()
    assert found == [(last_day, expires_at and dt.datetime.fromisoformat(expires_at))]


def test_a_locked_table_is_not_waited_for_without_end(address, tmp_path, monkeypatch):
    monkeypatch.setenv("SHOP_DB", address)
    monkeypatch.setattr("perish_solver.inputs.sources.databases._LOCK_SECONDS", 0.2)
    with psycopg.connect(address) as loading:
        loading.execute("CREATE TABLE locked (sku text)")
        loading.commit()
        loading.execute("LOCK TABLE locked")
        with pytest.raises(Refusal, match="lock timeout"):
            read_chain(
                write_chain(tmp_path, source("inventory", "SELECT * FROM locked")), date=DATE
            )


@pytest.mark.parametrize(
    ("change", "query", "words"),
    [
        (
            lambda a: a.replace(PASSWORD, "wrong"),
            ONE_LOT,
            "does not accept the user or the password",
        ),
        (lambda a: a + "_other", ONE_LOT, "has no database of that name"),
        (lambda a: a + "?sslmode=require", ONE_LOT, r"secure connection \(TLS\) failed"),
        (lambda a: "", ONE_LOT, "SHOP_DB is not set"),
        (lambda a: f"{USER}:{PASSWORD}", ONE_LOT, "SHOP_DB must be like"),
        (str, "SELECT * FROM nowhere", 'relation "nowhere" does not exist'),
        (str, "SELECT current_user::text::int", "invalid input syntax"),
        (str, f"{ONE_LOT} WHERE false", "gave no rows for 2027-03-01"),
        (str, "SELECT lo_create(0) FROM (SELECT 1 FROM pg_class FOR UPDATE) AS t", "read-only"),
    ],
)
def test_a_fault_is_named_and_the_address_is_not(
    address, tmp_path, monkeypatch, change, query, words
):
    monkeypatch.setenv("SHOP_DB", change(address))
    with pytest.raises(Refusal, match=words) as refusal:
        read_chain(write_chain(tmp_path, source("inventory", query)), date=DATE)
    told, error = "", refusal.value
    while error:
        told, error = told + str(error), error.__context__
    assert not any(part in told for part in (PASSWORD, USER, "127.0.0.1"))


def test_a_database_that_is_down_loses_nothing(address, flow, tmp_path, monkeypatch):
    data, out = write_chain(tmp_path / "data", source("inventory", ONE_LOT)), tmp_path / "out"
    monkeypatch.setenv("SHOP_DB", address)
    publish(read_chain(data, date=DATE), out, DATE)
    before = snapshot(out)
    monkeypatch.setenv("SHOP_DB", f"postgresql://{USER}:{PASSWORD}@127.0.0.1:{free_port()}/shop")
    told = (
        flow(data, out, date=day(1), status=1).err + sql(out, "FROM refused_runs")["message"].item()
    )
    assert told.count("the database in SHOP_DB cannot be reached: it is not running") == 2
    assert PASSWORD not in told and "127.0.0.1" not in told
    assert same(snapshot(out), before)


def test_an_address_in_the_settings_is_refused_and_not_repeated(tmp_path):
    settings = source("inventory", ONE_LOT).replace(
        "SHOP_DB", f"postgresql://me:{PASSWORD}@localhost/x"
    )
    with pytest.raises(Refusal, match="name of an environment variable") as refusal:
        read_chain(write_chain(tmp_path, settings))
    assert PASSWORD not in str(refusal.value)
