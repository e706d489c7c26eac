"""`help()` explains every public parameter, and a typed scenario means what its file means."""

import inspect
import re
import subprocess
import sys
from functools import cached_property
from pathlib import Path
from typing import get_args

import pytest
from pydantic import BaseModel

import geotraffic as gt
from geotraffic import sections
from geotraffic.sections import Change, Columns, Demand, Movement, Phase, Selector, Signal

TOWN = Path(__file__).parents[1] / "releases" / "town.osm"
ONLY_RETURNED = {gt.Comparison, gt.InputError, gt.Network, gt.Optimisation, gt.Result}
"""Users do not call these classes."""


def public_callables():
    for module in gt, gt.lwr, sections:
        for name in module.__all__:
            if not callable(each := getattr(module, name)):
                continue
            if each not in ONLY_RETURNED:
                yield pytest.param(each, id=f"{module.__name__}.{name}")
            if inspect.isclass(each) and not issubclass(each, BaseModel):
                for method, function in inspect.getmembers(each, inspect.isfunction):
                    if not method.startswith("_"):
                        yield pytest.param(function, id=f"{name}.{method}")


@pytest.mark.parametrize("public", list(public_callables()))
def test_the_docstring_lists_exactly_the_parameters(public):
    assert public.__doc__
    is_model = inspect.isclass(public) and issubclass(public, BaseModel)
    names = public.model_fields if is_model else inspect.signature(public).parameters
    listed = inspect.getdoc(public).partition("Args:\n")[2]
    heads = re.findall(r"^    ([\w*][\w*, ]*):\s+\S", listed, re.MULTILINE)
    documented = [name.strip("* ") for head in heads for name in head.split(",")]
    assert sorted(documented) == sorted(set(names) - {"self"})


@pytest.mark.parametrize("result", [gt.Result, gt.Comparison, gt.Optimisation, gt.Network])
def test_every_table_of_a_result_has_a_docstring(result):
    tables = inspect.getmembers(result, lambda each: isinstance(each, property | cached_property))
    assert [name for name, table in tables if not table.__doc__] == []


def test_help_shows_the_keys_with_their_defaults():
    assert str(inspect.signature(sections.Via)) == "(*, road, share)"
    assert "start='08:00'" in str(inspect.signature(gt.Scenario))


def test_every_table_of_a_scenario_has_a_public_class():
    def tables_in(kind):
        if inspect.isclass(kind) and issubclass(kind, BaseModel):
            yield kind
            inner = [f.annotation for key, f in kind.model_fields.items() if key != "signal_plans"]
        else:
            inner = get_args(kind)
        for each in inner:
            yield from tables_in(each)

    public = [gt.Scenario, *(getattr(sections, name) for name in sections.__all__)]
    assert set(tables_in(gt.Scenario)) <= {base for each in public for base in each.__mro__}


@pytest.fixture(scope="module")
def street():
    return gt.read_network(TOWN).to_geodataframe()["name"].mode()[0]


def test_a_scenario_gives_the_same_as_its_file(tmp_path, monkeypatch, street):
    monkeypatch.chdir(tmp_path)
    Path("town.osm").write_bytes(TOWN.read_bytes())
    Path("plans.toml").write_text("signal = []")
    Path("slow.toml").write_text(
        'network = "town.osm"\nduration_min = 5\nsignal_plans = "plans.toml"\n'
        "[demand]\nscale = 0.5\nprofile = [1, 2]\n"
        f'[[change]]\nroad = {{ name = "{street}" }}\nspeed_kmh = 10\n',
        "utf-8",
    )
    keys = {
        "duration_min": 5,
        "signal_plans": "plans.toml",
        "demand": Demand(scale=0.5, profile=[1, 2]),
        "change": [Change(road=Selector(name=street), speed_kmh=10)],
    }
    from_file, typed = gt.run("slow.toml"), gt.run(gt.Scenario(network="town.osm", **keys))
    assert from_file.roads["changed"].any()
    for other in (
        typed,
        gt.simulate(gt.read_network("town.osm"), gt.Scenario(**keys)),
        gt.run("town.osm", gt.Scenario(**keys | {"duration_min": 9}), duration_min=5),
    ):
        assert other.roads.equals(from_file.roads)
    written = (each.save(name, ()) for name, each in {"a": from_file, "b": typed}.items())
    assert len({(folder / "scenario.toml").read_bytes() for folder in written}) == 1


def test_a_sweep_and_a_search_take_scenarios(street):
    slow = {"change": [{"road": {"name": street}, "speed_kmh": 10}]}
    named, bare = gt.Scenario(network=TOWN, duration_min=5), gt.Scenario(duration_min=5)
    network, variants = gt.read_network(TOWN), {"Slow": gt.Scenario(**slow)}
    plain = gt.sweep(TOWN, {"Slow": slow}, duration_min=5, workers=1)
    for table in (
        gt.sweep(named, variants, workers=1),
        gt.sweep(network, variants, scenario=bare, workers=1),
    ):
        assert table["vehicle_hours"].equals(plain["vehicle_hours"])
    best = gt.optimise(TOWN, duration_min=5, steps=0, workers=1)
    assert gt.optimise(named, steps=0, workers=1).roads.equals(best.roads)
    assert gt.optimise(network, scenario=bare, steps=0, workers=1).roads.equals(best.roads)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"duration_min": -1}, "duration_min = '-1'"),
        ({"duraton_min": 5}, 'Did you mean "duration_min"'),
        ({"demand": {"scale": "much"}}, "demand.scale = 'much'"),
        ({"change": [{"road": {"name": "A"}, "lanes": 0}]}, r"change\[1\].lanes = '0'"),
    ],
)
def test_a_mistake_reads_as_it_does_in_keywords(keys, message):
    with pytest.raises(gt.InputError, match=message) as typed:
        gt.Scenario(**keys)
    with pytest.raises(gt.InputError) as plain:
        gt.run(TOWN, **keys)
    assert str(typed.value) == str(plain.value)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Change(road=Selector(name="A")), "give closed = true"),
        (lambda: Selector(nmae="A"), 'Did you mean "name"'),
        (lambda: Columns(speed_unit="knots"), "speed_unit = 'knots'"),
        (lambda: gt.run(gt.Scenario()), "names no roads"),
        (lambda: gt.run(TOWN, {"duration_min": 5}), "must be a Scenario"),
        (lambda: gt.simulate(gt.Scenario(network=TOWN)), "call run"),
        (lambda: gt.simulate(gt.read_network(TOWN), gt.Scenario(network=TOWN)), "reading roads"),
        (lambda: gt.run(gt.Scenario(network=TOWN, format_version=99)), "Upgrade"),
        (lambda: gt.run(TOWN, gt.Scenario(columns=Columns(name=""))), "columns is for GIS"),
        (lambda: gt.run(TOWN, gt.Scenario().model_copy(update={"start": 3})), "time of day"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(gt.InputError, match=message):
        call()


def test_a_movements_from_is_spelt_with_an_underscore():
    typed = Signal(phases=[Phase(duration_s=30, green=[Movement(from_=Selector(name="A"))])])
    assert typed == Signal(phases=[{"duration_s": 30, "green": [{"from": {"name": "A"}}]}])


def test_importing_the_package_loads_no_library():
    code = "import sys, geotraffic; print({'numpy', 'pydantic'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
