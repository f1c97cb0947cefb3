import random
import sqlite3
import stat
from contextlib import closing

import pytest

from crashbox.clock import Moment
from crashbox.incident.records import Incident, Message, Topic
from crashbox.position import Fix, Sighting
from crashbox.storage.database import KEPT_CLOSED
from crashbox.storage.journal import Journal, note_row, record_row
from tests.faulty_disk import FaultyDisk

NOW = Moment(5.0, 1.8e9, True, "boot")
INCIDENT = Incident("i", "crash", NOW, site=Sighting(Fix(41.3, 69.2), NOW))
MESSAGE = Message("m", Topic.ALERT, "+12025550143", NOW, "i")
ROWS = [record_row(INCIDENT), record_row(MESSAGE), note_row("pin", "ab")]


def holds_everything(folder):
    contents = Journal(folder).load()
    found = contents.incidents, contents.messages, contents.notes
    return found == ([INCIDENT], [MESSAGE], {"pin": "ab"})


def assert_repaired(folder):
    journal = Journal(folder)
    journal.load()
    journal.save()
    assert journal.fault is None
    (folder / "journal.spare.json").unlink()
    assert holds_everything(folder)


def test_records_come_back_and_only_the_service_can_read_them(tmp_path):
    Journal(tmp_path / "state").save(ROWS)
    assert holds_everything(tmp_path / "state")
    assert not any(path.stat().st_mode & stat.S_IRWXO for path in tmp_path.rglob("*"))


def test_closed_records_stay_in_the_history_only(tmp_path):
    journal = Journal(tmp_path)
    journal.save(ROWS)
    journal.save([record_row(Incident("i", "crash", NOW, open=False))])
    assert Journal(tmp_path).load().incidents == []
    assert len(journal.history().incidents) == 1


@pytest.mark.parametrize("seed", range(40))
def test_any_damage_to_the_database_loses_nothing_unfinished(tmp_path, seed):
    Journal(tmp_path).save(ROWS)
    path, dice = tmp_path / "journal.db", random.Random(seed)
    data = bytearray(path.read_bytes())
    start = dice.choice([0, 60, 100, dice.randrange(len(data)), data.find(b'"kind"')])
    data[start : start + 64] = dice.randbytes(64)
    path.write_bytes(data[: dice.choice([len(data), len(data), 0, 5000])])
    assert_repaired(tmp_path)


@pytest.mark.parametrize("place", range(100))
def test_a_damaged_byte_in_the_header_leaves_no_lasting_fault(tmp_path, place):
    Journal(tmp_path).save(ROWS)
    data = bytearray((tmp_path / "journal.db").read_bytes())
    data[place] ^= 0x44
    (tmp_path / "journal.db").write_bytes(data)
    assert_repaired(tmp_path)


def test_the_history_is_bounded_and_nothing_unfinished_gives_way(tmp_path):
    journal, kept = Journal(tmp_path), KEPT_CLOSED["incident"]
    journal.save(ROWS)
    journal.save(record_row(Incident(str(n), "crash", NOW, open=False)) for n in range(kept + 7))
    assert [incident.id for incident in journal.history().incidents] == [
        "i",
        *map(str, range(7, kept + 7)),
    ]


@pytest.mark.parametrize("fault", ["full", "read-only"])
def test_what_a_failing_disk_refused_is_written_once_it_recovers(tmp_path, fault):
    journal = Journal(tmp_path)
    with FaultyDisk() as disk:
        disk.fault = fault
        journal.save(ROWS)
        assert str(tmp_path) in journal.fault
    journal.save()
    assert journal.fault is None
    assert holds_everything(tmp_path)


def test_the_reserve_is_given_up_when_the_disk_is_full(tmp_path):
    journal = Journal(tmp_path)
    journal.keep_reserve()
    with FaultyDisk(until_freed=tmp_path / "journal.reserve") as disk:
        disk.fault = "full"
        journal.save(ROWS)
    assert holds_everything(tmp_path)


def test_a_journal_from_a_newer_release_is_left_alone(tmp_path):
    Journal(tmp_path).save(ROWS)
    with closing(sqlite3.connect(tmp_path / "journal.db")) as database:
        database.execute("PRAGMA user_version = 2")
    before = (tmp_path / "journal.db").read_bytes()
    journal = Journal(tmp_path)
    journal.save(ROWS)
    assert "newer crashbox" in journal.fault
    assert (tmp_path / "journal.db").read_bytes() == before


@pytest.mark.parametrize(
    ("sound", "damaged"),
    [
        (b"CREATE TABLE", b"CREATE \xffABLE"),  # SQLite quotes it in its error
        (b"open INTEGER NOT NULL", b"open INTEGER, x  NULL"),
        (b"incidenti", b"incidentx"),  # the key
    ],
)
def test_one_damaged_word_neither_loses_nor_revives_an_incident(tmp_path, sound, damaged):
    Journal(tmp_path).save(ROWS)
    path = tmp_path / "journal.db"
    assert sound in path.read_bytes()
    path.write_bytes(path.read_bytes().replace(sound, damaged))
    journal = Journal(tmp_path)
    assert journal.load().incidents == [INCIDENT]
    journal.save([record_row(Incident("i", "crash", NOW, open=False))])
    assert Journal(tmp_path).load().incidents == []


def test_what_was_salvaged_is_stored_again_at_once(tmp_path):
    journal = Journal(tmp_path)
    journal.save(ROWS)
    journal.save([record_row(Incident(str(n), "crash", NOW, open=False)) for n in range(50)])
    (tmp_path / "journal.spare.json").unlink()
    path = tmp_path / "journal.db"
    path.write_bytes(path.read_bytes()[:-4096] + bytes(4096))
    assert holds_everything(tmp_path)
    assert list(tmp_path.glob("*.damaged*"))
    assert holds_everything(tmp_path)
