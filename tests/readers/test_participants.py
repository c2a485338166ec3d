import pytest
from builders import described, write_config, write_edf

import dn3id
from dn3id import Dn3idError
from dn3id.config.dataset import DatasetSettings
from dn3id.readers.participants import traits_of


def traits(folder, people, table, name="participants.tsv", encoding="utf-8", **keys):
    for person in people:
        write_edf(folder / f"{person}/1.edf", seconds=1)
    (folder / name).write_text(table, encoding)
    return traits_of(DatasetSettings(toplevel=folder, **keys))


@pytest.mark.parametrize("people", [["01", "02"], ["sub-01", "sub-02"]])
@pytest.mark.parametrize("ids", [["01", "02"], ["sub-01", "sub-02"], ["1", "2.0"]])
def test_ids_match_with_or_without_their_prefix(tmp_path, people, ids):
    table = f"participant_id\tgroup\tage\n{ids[0]}\tNone\tn/a\n\n{ids[1]}\t\t07\n"
    assert traits(tmp_path, people, table) == {"group": {people[0]: "None"}, "age": {people[1]: "07"}}


def test_ids_that_differ_by_a_zero_stay_apart(tmp_path):
    assert traits(tmp_path, ["1", "01"], "id\tgroup\nsub-01\ta\nsub-1\tb\n") == {"group": {"01": "a", "1": "b"}}


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_spreadsheet_that_the_config_names(tmp_path, encoding):
    table = "Größe;Subject ID\r\nklein;a\r\n;\r\ngroß;b\r\n"
    found = traits(tmp_path, "ab", table, "people.csv", encoding, participants="people.csv")
    assert found == {"Größe": {"a": "klein", "b": "groß"}}


def test_a_column_that_differs_between_one_persons_rows_is_left_out(tmp_path):
    with pytest.warns(dn3id.Dn3idWarning, match="'visit' is left out"):
        assert traits(tmp_path, "a", "name\tvisit\tsex\na\t1\tf\na\t2\tf\n") == {"sex": {"a": "f"}}


@pytest.mark.parametrize(
    ("table", "keys", "message"),
    [
        ("id\tgroup\nx\t1\n", {}, "has the ids x, but the people of dataset are a"),
        ("id\tgroup\na\t1\t2\n", {}, "line 2 has 3 cells"),
        ("", {}, "needs a column of ids"),
        ("", {"participants": "other.csv"}, "participants: no table.*other.csv"),
    ],
)
def test_a_faulty_table_is_refused(tmp_path, table, keys, message):
    with pytest.raises(Dn3idError, match=message):
        traits(tmp_path, "a", table, **keys)


def test_free_keys_of_these_names_stay_free(tmp_path):
    free = {"participants": 20, "n_participants": 20, "triggers": {"left": 1}, "trigger": 3}
    dataset = dn3id.load_config(write_config(tmp_path, {"d": free})).datasets["d"]
    assert {key: getattr(dataset, key) for key in free} == free
    with pytest.raises(Dn3idError, match="triggers.shortist"):
        described(tmp_path, tmp_path, triggers={"mask": 3, "shortist": 1})


def test_values_are_spelt_with_the_care_that_events_get(tmp_path):
    rows = [
        ("t\u00e9moin", "1", "Patient", "+"),
        ("te\u0301moin", "1.0", "patient", "-"),
        ("NA", "2.0", "None", "?"),
        (" t\u00e9moin\xa0", "n.a.", "-", "#VALUE!"),
    ]
    lines = ["participant_id\tgroup\tcode\tcase\tsign", *(f"p{n}\t" + "\t".join(row) for n, row in enumerate(rows))]
    (tmp_path / "participants.tsv").write_text("\n".join(lines), "utf-8")
    with pytest.warns(dn3id.Dn3idWarning, match="column 'case'.*'Patient' and 'patient'"):
        traits = traits_of(DatasetSettings(toplevel=tmp_path), ["p0", "p1", "p2", "p3"])
    assert traits == {
        "group": dict.fromkeys(["p0", "p1", "p3"], "t\u00e9moin"),
        "code": {"p0": "1", "p1": "1", "p2": "2.0"},
        "case": {"p0": "Patient", "p1": "patient", "p2": "None"},
        "sign": {"p0": "+", "p1": "-"},
    }


def test_decimal_commas_are_numbers(tmp_path):
    rows = [f"p{number};{20 + number},5;{number},200" for number in range(7)]
    (tmp_path / "participants.tsv").write_text("\n".join(["participant_id;age;dose", *rows]))
    traits = traits_of(DatasetSettings(toplevel=tmp_path), ["p1"])
    assert (traits["age"]["p1"], traits["dose"]["p1"]) == ("21.5", "1,200")
