"""Every name that a released program may use is still there, and means the same."""

import dataclasses
import inspect
import json
from pathlib import Path

import pytest
from npe2 import PluginManifest

import napari_restore as nr
from napari_restore.cli import main
from napari_restore.cli.batch_command import _parser
from napari_restore.noise.impulses.detection import Detection
from napari_restore.noise.synthesis import Damage
from tests.release.store import returned_values

INTERFACES = sorted(Path(__file__).parent.glob("stored/*/interface.json"))


@pytest.fixture(params=INTERFACES, ids=lambda path: path.parent.name)
def release(request):
    return json.loads(request.param.read_text())


def test_public_names_and_their_arguments(release):
    assert set(release["names"]) <= set(nr.__all__) and callable(main)
    for name, released in release["arguments"].items():
        today = inspect.signature(getattr(nr, name)).parameters
        assert [
            [p.name, p.kind.name] for p in today.values() if p.name in dict(released)
        ] == released
        added = [p for p in today.values() if p.name not in dict(released)]
        assert all(p.kind is p.KEYWORD_ONLY and p.default is not p.empty for p in added)


def test_fields_keep_their_defaults_and_choices(release):
    kinds = {getattr(nr, name): method["fields"] for name, method in release["methods"].items()}
    kinds |= {Damage: release["damage"], Detection: release["detection"]}
    for kind, fields in kinds.items():
        today = {field.name: field for field in dataclasses.fields(kind)}
        for name, released in fields.items():
            assert today[name].default == released["default"], (kind, name)
            assert set(released["choices"]) <= set(today[name].metadata["spec"].choices)


def test_what_functions_return_keeps_its_attributes(release):
    for kind, value in returned_values().items():
        assert [name for name in release.get(kind, ()) if not hasattr(value, name)] == []


def test_command_line_flags(release):
    today = {flag: action for action in _parser()._actions for flag in action.option_strings}
    for flag, choices in release["flags"].items():
        assert set(choices) <= set(today[flag].choices or ())


def test_widgets_commands_and_samples(release):
    parts = PluginManifest.from_file(Path(__file__).parents[2] / "napari.yaml").contributions
    assert set(release["widgets"]) <= {widget.display_name for widget in parts.widgets}
    assert set(release["commands"]) <= {command.id for command in parts.commands}
    assert set(release["samples"]) <= {sample.key for sample in parts.sample_data}
