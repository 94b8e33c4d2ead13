"""The built-in catalogue is read a type at a time, and without the doubts that a user's file is read with."""

import pickle
from pathlib import Path

from natech.layers.tables.curves import read_curves
from natech.models import data
from natech.pipeline.assess.catalogue_files import add_records, load_catalogue


def test_its_curves_are_those_that_its_table_gives_as_a_users_file():
    records, built_in = read_curves(Path(data.__file__).with_name("curves.csv")), load_catalogue()
    as_users = add_records(built_in, [one for one in records if one.type in built_in.types], "curves.csv")
    for name, kind in built_in.types.items():
        for peril in ("shake", "flood"):
            assert repr(kind.under(peril).curve_sets) == repr(as_users.types[name].under(peril).curve_sets), name


def test_it_can_be_sent_to_a_worker():
    sent = pickle.loads(pickle.dumps(load_catalogue()))
    assert repr(sent.types) == repr(dict(load_catalogue().types)) and "tank-anchored" in sent.types
