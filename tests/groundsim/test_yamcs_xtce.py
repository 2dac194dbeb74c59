"""`flyaround ground xtce`."""

from pathlib import Path
from xml.etree import ElementTree

import pytest

from flightsw.commanding.dictionary import COMMANDS, Definition
from flightsw.commanding.fields import Flag, Triple, Whole
from flightsw.messages import Channel
from groundsim.yamcs.layout import PacketLayout, channel_slots, command_layout
from groundsim.yamcs.xtce import export_xtce

SPACE = {"": "http://www.omg.org/spec/XTCE/20180204"}


def finder(text):
    root = ElementTree.fromstring(text)
    return lambda path: root.findall(f".//{path}", SPACE)


def attributes(elements):
    return [element.attrib for element in elements]


def test_telemetry_has_its_units_limits_and_labels(cli):
    find = finder(cli("ground", "xtce").out)
    assert [unit.text for unit in find("*[@name='velocity_m_s_z']/UnitSet/Unit")] == ["m/s"]
    assert attributes(find("*[@name='zone_margin_m']//WarningRange")) == [{"minInclusive": "1.0"}]
    assert attributes(find("*[@name='position_sigma_m_y']//CriticalRange")) == [
        {"minInclusive": "0.0", "maxInclusive": "10.0"}
    ]
    assert not find("*[@name='position_m_x']/DefaultAlarm")
    assert {"value": "2", "label": "hold"} in attributes(find("*[@name='mode']//Enumeration"))
    assert find("Parameter[@name='position_m_x']")[0].get("shortDescription") == "estimated position, x"


def test_every_command_is_there_and_a_hazardous_one_must_be_confirmed(cli):
    find = finder(cli("ground", "xtce", "--json").json["xtce"])
    for_a_point_mass = [name for name in COMMANDS if name != "point"]
    assert [each.get("name") for each in find("MetaCommand[BaseMetaCommand]")] == for_a_point_mass
    assert {each.get("name") for each in find("MetaCommand[DefaultSignificance]")} == {"arm", "fire", "burn"}
    defaults = {
        name: [each.get("initialValue") for each in find(f"MetaCommand[@name='{name}']//*[@name='confirm']")]
        for name in ("burn", "sequence", "hold")
    }
    assert defaults == {"burn": [None], "sequence": ["false"], "hold": []}
    assert attributes(find("*[@name='ellipse-time_s']//ValidRange")) == [
        {"minInclusive": "5.0", "maxInclusive": "86400.0"}
    ]
    # A goto's time may be left at 0, for the flight software to choose.
    assert [each.get("initialValue") for each in find("MetaCommand[@name='goto']//*[@name='time_s']")] == [
        "0"
    ]
    assert attributes(find("*[@name='goto-time_s']//ValidRange")) == [
        {"minInclusive": "0.0", "maxInclusive": "86400.0"}
    ]


def test_a_new_command_and_a_new_field_need_no_new_code():
    fields = (
        Triple("axis", "to turn <about>", (0, 0, 1), least=-1, most=1),
        Whole("turns", "how many", least=1, most=9),
        Flag("slowly", "or not", True),
    )
    slots = channel_slots("heat_k", float, Channel("K", "of the tank", (270, 300)))
    find = finder(
        export_xtce(
            [PacketLayout("more", "", 9, tuple(slots))], [command_layout(Definition("spin", "Spin", fields))]
        )
    )
    assert [(each.get("name"), each.get("initialValue")) for each in find("Argument")] == [
        ("axis_x", "0"),
        ("axis_y", "0"),
        ("axis_z", "1"),
        ("turns", None),
        ("slowly", "true"),
        ("at_s", "0"),
    ]
    assert attributes(find("IntegerArgumentType//ValidRange")) == [{"minInclusive": "1", "maxInclusive": "9"}]
    assert attributes(find("StaticAlarmRanges/*")) == [{"minInclusive": "270.0", "maxInclusive": "300.0"}]


@pytest.mark.parametrize(
    ("option", "file"), [(("--out", "y/a.xml"), "y/a.xml"), (("--config", "y"), "y/mdb/flyaround.xml")]
)
def test_nothing_is_overwritten_unasked(cli, option, file):
    Path(file).parent.mkdir(parents=True)
    Path(file).write_text("mine")
    refused = cli("ground", "xtce", *option)
    assert refused.status == 2
    assert "--overwrite" in refused.err
    assert [path.read_text() for path in Path("y").rglob("*.*")] == ["mine"]
    assert str(Path(file)) in cli("ground", "xtce", *option, "--overwrite", "--json").json["files"]
    assert Path(file).read_text() == cli("ground", "xtce").out


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("--out a --config b", "not both"),
        ("--http-port 8000", "for --config"),
        ("--config b --http-port 10015", "must all differ"),
        ("--config b --command-port 65536", "65535"),
        ("--out . --overwrite", "is a folder"),
    ],
)
def test_bad_options_write_nothing(cli, arguments, words):
    outcome = cli("ground", "xtce", *arguments.split(), "--json")
    assert outcome.status == 2
    assert words in outcome.json["error"]
    assert list(Path().iterdir()) == []
