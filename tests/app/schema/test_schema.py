"""The JSON Schemas, held against the loader."""

import copy
import functools
import json
import os
import re
from pathlib import Path
from typing import ClassVar

import attrs
import pytest
from jsonschema import Draft7Validator

import cellwarden as cw
from cellwarden.app.schema import json_schema
from cellwarden.app.schema.bounds import bounds
from cellwarden.core.descriptor.reading import opened
from cellwarden.core.loading import from_data
from cellwarden.plugins import Chemistry, Estimator, Physics, yaml_file
from cellwarden.plugins.registry import registry
from cellwarden.profiles import built_in_packs

from support import PAGES, PLAIN, ROOT, SAMPLES, cli, cli_json, snippets


@functools.cache
def built_in(kind):
    return json_schema(kind, [entry for entry in registry().entries if entry.origin == "built-in"])


def accepts(data, kind="pack"):
    return Draft7Validator(built_in(kind)).is_valid(data)


def refusal(data):
    """The loader's message, if it has one."""
    try:
        with opened(copy.deepcopy(data)) as (content, _):
            from_data(content, SAMPLES, lambda path: cw.Trace([0, 1], [0, 1]))
    except cw.InputError as error:
        return str(error)
    return None


def read(text):
    return yaml_file.parse(text.read_text("utf-8") if isinstance(text, Path) else text)[0]


@pytest.mark.parametrize("kind", ["pack", "cell"])
def test_the_published_schemas_are_valid_and_current(kind):
    Draft7Validator.check_schema(built_in(kind))
    path = ROOT / "docs" / "schema" / f"{kind}.json"
    if os.environ.get("CELLWARDEN_REWRITE"):
        path.write_text(json.dumps(built_in(kind), indent=2) + "\n", encoding="utf-8")
    current = json.loads(path.read_text(encoding="utf-8")) == built_in(kind)
    assert current, "run this test with CELLWARDEN_REWRITE=1"


def test_every_file_that_we_ship_is_accepted():
    cells = [*(ROOT / "chemistries").glob("*.yaml"), *SAMPLES.glob("cell-*.yaml")]
    assert len(cells) > 7
    for path in cells:
        assert accepts(read(path), "cell"), path
    for path in [*cells, *built_in_packs().values(), *SAMPLES.glob("pack-*.yaml")]:
        assert accepts(read(path)), path


def test_all_that_show_prints_is_accepted():
    for entry in registry().entries:
        if entry.origin == "built-in" and entry.kind != "log format":
            assert accepts(cli_json("show", entry.name)), entry.name


def test_the_manual_is_accepted():
    blocks = [read(code) for page in PAGES for kind, code in snippets(page) if kind == "yaml"]
    # A block that names a plugin of its own page needs that plugin's schema.
    unknown = re.compile("unknown (chemistry|estimator|balancer|strategy)")
    blocks = [block for block in blocks if not unknown.search(refusal(block) or "")]
    assert len(blocks) > 10
    for block in blocks:
        Draft7Validator(built_in("pack")).validate(block)


FORMS = """
cell: PB
cell: {chemistry: " NiMH", physics: {tafel_v: 1e-1}, name: 18650, format: 1}
cell: {chemistry: lfp, hysteresis: {rate: 5}, rc: null, limits: {min_soc: null}, physics: null}
cell: cell-1.yaml
layout: 4 S 02 P
layout: {series: 4.0}
initial: null
sensors: {voltage: {per: PACK}, current: null}
estimators: EKF
estimators: none
estimators: {kind: Coulomb, recalibrate_at_full: true}
balancer: false
balancer: {kind: flyback, strategy: host}
balancer: {kind: capacitor, strategy: {kind: BURST, on_s: 5}}
protection: {min_voltage_v: null, max_voltage_v: {warn: 4.1}, follow: true}
load: [[REST for 1 s], {repeat: 2, steps: {repeat: 3, steps: Charge}}]
load: {log: cell-1.yaml, for: 2 h, until: 10% SoC}
load: {calendar: P3}
load: []
"""
MISTAKES = """
cell: lipoo
cell: {chemistry: lipoo}
cell: {capacity_ah: 2}
cell: {capacity_ah: 2, ocv_v: 3, hysteresis: {rate: 5}}
cell: {chemistry: lipo, physics: {tafel_v: 0.1}}
cell: {chemistry: nimh, physics: {tafel: 0.1}}
cell: {chemistry: lipo, r0_ohm: {values: [1]}}
cell: {chemistry: lipo, r0_ohm: {soc: [0, 100], values: [1, 1]}}
cell: {chemistry: lipo, r0_ohm: {soc: [0], current_a: [1], values: [[-1]]}}
cell: {chemistry: lipo, rc: [&p {r_ohm: 1, tau_s: 1}, *p, *p, *p]}
cell: {chemistry: lipo, rc: [{r_ohm: 1}]}
format: 2
layout: 2p96s
layout: 0s
layout: {strings: 0}
estimators: [{initial_soc: 0.5}]
estimators: [{kind: ocv, plain: true}]
estimators: [{kind: rbf, centres: 2001}]
balancer: {kind: resistor, strategy: sooner}
protection: {min_soc: {warn: 10}}
load: Dischrage at 1C for 1 s
load: {repeat: 2, steps: []}
load: {flight: {hover_w: 1, phases: [{climb: 1 s, land: 1 s}]}}
"""


@pytest.mark.parametrize("line", FORMS.strip().splitlines())
def test_both_accept(line):
    data = {"cell": "lipo", **read(line)}
    assert (refusal(data), accepts(data)) == (None, True)


@pytest.mark.parametrize("line", MISTAKES.strip().splitlines())
def test_both_refuse(line):
    data = {"cell": "lipo", **read(line)}
    assert refusal(data)
    assert not accepts(data)


def test_what_yaml_1_2_reads_as_text_is_accepted():
    assert accepts({"cell": "lipo", "protection": "off", "balancer": "No", "ambient_c": "2_0"})
    assert not accepts({"cell": "lipo", "balancer": "on"})
    assert not accepts({"cell": "lipo", "ambient_c": "20"})


def places(schema, root):
    """Every key that a schema knows in nested mappings, as a path."""
    if "$ref" in schema:
        name = schema["$ref"].rpartition("/")[2]
        if not name.startswith(("table", "load", "cell", "estimator", "balancer", "strategy")):
            yield from places(root["definitions"][name], root)
    for other in schema.get("anyOf", []) + schema.get("allOf", []):
        yield from places(other, root)
    if schema.get("additionalProperties") is False:
        for key, inner in {**schema["properties"], "unheard_of": {}}.items():
            yield (key,)
            yield from ((key, *rest) for rest in places(inner, root))


# What only the loader can judge: one value against another, or against the files on disk.
RELATIONS = "trip level|not below `max_|above `on_c`|its own limit|own takes"
RELATIONS += "|for one cell|as no cell does|but with `|one for each string|12 monthly"
RELATIONS += "|could never act|would always act|never be reached|no cell reaches|rests between"
WHOLE = {
    "cell": {
        **PLAIN,
        "hysteresis": {"voltage_v": 0.01},
        "diffusion": {"lag_s": 1, "tau_s": 1},
        "thermal": {"heat_capacity_j_per_k": 1},
        "charging": {"current_a": 1, "voltage_v": 4},
    },
    "pack": {"cell": "lto", "cooling": {"on_c": 30, "to_coolant_w_per_k": 1}},
}


@pytest.mark.parametrize("kind", WHOLE)
def test_schema_and_loader_agree_on_every_key(kind):
    root, disagreements = built_in("pack"), []
    paths = list(places(root["definitions"][kind], root))
    assert len(paths) > 80
    for path in paths:
        for value in (None, True, "x", -101, 0, 0.5, 2, 201, [], {}):
            inner = data = copy.deepcopy(WHOLE[kind])
            for key in path[:-1]:
                inner = inner.setdefault(key, {})
            inner[path[-1]] = value
            message = refusal(data)
            if accepts(data, kind) == bool(message) and not re.search(RELATIONS, message or ""):
                disagreements.append((path, value, message))
    assert disagreements == []


def test_defaults_bounds_and_descriptions_are_given():
    pack = built_in("pack")["definitions"]["pack"]["properties"]
    assert pack["ambient_c"]["default"] == 25
    assert {"minimum": -100, "maximum": 200}.items() <= pack["ambient_c"]["anyOf"][0].items()
    assert pack["vehicle"]["description"].startswith("On a flat road")
    efficiency = pack["vehicle"]["properties"]["efficiency"]
    assert (efficiency["exclusiveMinimum"], efficiency["maximum"]) == (0, 1)


@pytest.mark.parametrize(
    ("holds", "whole", "expected"),
    [
        (lambda x: -0.37 < x <= 1234.5, False, {"exclusiveMinimum": -0.37, "maximum": 1234.5}),
        (lambda x: 0 < x < 777, True, {"minimum": 1, "maximum": 776}),
        (lambda x: x in (1, 2, 4, 4096), True, {}),
        (lambda x: x != 0, False, {}),
    ],
)
def test_a_range_is_found_only_where_there_is_one(holds, whole, expected):
    assert bounds(lambda x: 1 / holds(x), whole) == expected


@attrs.frozen(kw_only=True)
class Swelling(Physics):
    strain: float = attrs.field(default=0.1, validator=attrs.validators.lt(0.25))


@attrs.frozen(kw_only=True)
class Guess(Estimator):
    kind: ClassVar[str] = "guess+"
    level: float
    extras: dict = attrs.Factory(dict)
    until_s: float = float("inf")


def test_the_command_includes_installed_plugins(plug_in, tmp_path):
    chemistry = Chemistry("puffy", cw.load_cell(PLAIN), physics=Swelling)
    plug_in("cellwarden_chemistries", chemistry, Chemistry("broken", tmp_path / "absent.yaml"))
    plug_in("cellwarden_estimators", Guess)
    cli("schema", "pack", "-o", path := tmp_path / "pack.json")
    assert json.loads(path.read_text("utf-8")) == (schema := cli_json("schema", "pack"))

    def valid(strain, **options):
        cell = {"chemistry": "Puffy", "physics": {"strain": strain}}
        data = {"cell": cell, "estimators": [{"kind": "GUESS+", **options}]}
        assert Draft7Validator(schema).is_valid(data) == (not refusal(data))
        return not refusal(data)

    assert valid(0.2, level=1, extras={"a": 1})
    assert not valid(0.25, level=1)
    assert not valid(0.2)
    assert "is a folder" in cli("schema", "cell", "-o", tmp_path, status=2).output
    assert "capacity_ah" in json.loads(cli("schema", "cell").stdout)["properties"]
