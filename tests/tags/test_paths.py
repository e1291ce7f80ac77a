from dataclasses import replace
from itertools import permutations

from seams.config import read_config
from seams.daemon.features.grid.topology import path_rules_of
from seams.simulation.scenario import read_scenario
from tags.paths import PathRules, Prohibition
from tests.support.files import LAKE_ERIE
from tests.support.times import tag

TIES = [("A", "B", True), ("B", "C", True), ("C", "D", True), ("D", "A", False), ("X", "Y", True)]
RULES = PathRules(TIES, [Prohibition(("B", "C"), source="A", sink="D")])


def test_a_path_is_over_live_ties_between_neighbours():
    assert RULES.fault(("A", "B", "C")) is None
    assert RULES.fault(("A", "C")) == "A and C are not adjacent; one way is A>B>C"
    assert RULES.fault(("A", "X")) == "A and X are not adjacent, and no ties connect them"
    assert RULES.fault(("A", "D")) == "every tie between A and D is out of service"
    assert "prohibited" in RULES.fault(("A", "B", "C", "D"))


def test_around_lake_erie_only_the_long_ways_through_new_york_are_prohibited():
    rules = path_rules_of(read_scenario(read_config(LAKE_ERIE), "").inputs)
    paths = [
        path for size in (2, 3, 4) for path in permutations(["IESO", "MISO", "PJM", "NYISO"], size)
    ]
    barred = {">".join(path) for path in paths if "prohibited" in (rules.fault(path) or "")}
    assert barred == {
        "NYISO>IESO>MISO>PJM",
        "NYISO>PJM>MISO>IESO",
        "IESO>MISO>PJM>NYISO",
        "PJM>MISO>IESO>NYISO",
        "IESO>NYISO>PJM>MISO",
        "PJM>NYISO>IESO>MISO",
        "MISO>IESO>NYISO>PJM",
        "MISO>PJM>NYISO>IESO",
    }


def chains(*tags):
    return {names: cause.split(":")[0] for names, cause in RULES.chains(tags)}


def by(author, *terms, **more):
    return replace(tag(*terms, 10, **more), author=author)


def test_a_chain_that_hides_a_prohibited_path_or_returns_to_its_source():
    first, second = by("ACME", "1", "A>B>C"), by("ACME", "2", "C>D")
    assert chains(first, second) == {("1", "2"): "together they make the prohibited path A>B>C>D"}
    assert chains(second, by("ACME", "3", "D>C")) == {
        ("2", "3"): "together they return to their source"
    }


def test_tags_of_others_or_of_other_hours_make_no_chain():
    first = by("ACME", "1", "A>B>C", end="12:00")
    assert chains(first, by("OTHER", "2", "C>D"), by("ACME", "3", "C>D", start="12:00")) == {}
