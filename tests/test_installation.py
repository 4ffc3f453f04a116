import sys
import tomllib
from types import SimpleNamespace

import pytest
from packaging.requirements import Requirement

from scripts import environment

RETRY = (
    "WARNING: Retrying (Retry(total={}, connect=None)) after connection broken by "
    "'NewConnectionError('Failed to establish a new connection')': /simple/numba/\n"
)
NO_RELEASE = "ERROR: No matching distribution found for numba>=0.61\n"
FAILURES = {
    "disk is full": "ERROR: Could not install packages due to an OSError: [Errno 28] No space left",
    "too long": "HINT: This system does not have Windows Long Path support enabled.",
    "Close napari": "ERROR: Could not install packages: [WinError 5] Access is denied: 'a.pyd'",
    "certificate": "SSLError(1, '[SSL: CERTIFICATE_VERIFY_FAILED]')\n" + NO_RELEASE,
    "network": RETRY.format(0) + NO_RELEASE,
    "No release of numba>=0.61": RETRY.format(4) + NO_RELEASE,
    "llvmlite is not ready-made": "  ERROR: Failed building wheel for llvmlite",
    "no versions that agree": "ERROR: ResolutionImpossible: for help visit the manual",
    "pip 22.3": "no such option: --python",
    "pip said: ERROR: {unheard} of": "ERROR: {unheard} of\nnote: see above",
    "status 3": "",
}


def imitated_pip(messages, status):
    return [sys.executable, "-c", f"import sys; sys.stderr.write({messages!r}); sys.exit({status})"]


@pytest.mark.parametrize("expected", FAILURES)
def test_a_failed_installation_gives_its_cause_below_pips_own_words(expected, capsys):
    with pytest.raises(SystemExit, match=expected):
        environment.install(imitated_pip(FAILURES[expected], 3))
    assert capsys.readouterr().err == FAILURES[expected]


def test_an_intel_mac_with_too_new_a_python_is_told_before_installing(monkeypatch, tmp_path):
    intel_mac = SimpleNamespace(version_info=(3, 14, 0), platform="darwin", exit=sys.exit)
    monkeypatch.setattr(environment, "sys", intel_mac)
    monkeypatch.setattr(environment.platform, "machine", lambda: "x86_64")
    monkeypatch.setattr(environment, "ROOT", tmp_path)
    with pytest.raises(SystemExit, match=r"Python 3\.13"):
        environment.prepare(".venv", "qt")


def test_warnings_do_not_fail_an_installation():
    environment.install(imitated_pip(RETRY.format(0), 0))


@pytest.mark.parametrize(
    ("system", "machine", "capped"),
    [("darwin", "x86_64", True), ("darwin", "arm64", False), ("linux", "x86_64", False)],
)
@pytest.mark.parametrize(("name", "release"), [("numba", "0.63.0"), ("llvmlite", "0.46.0")])
def test_only_intel_macs_are_kept_from_later_compilers(system, machine, capped, name, release):
    project = tomllib.loads((environment.ROOT / "pyproject.toml").read_text(encoding="utf-8"))
    computer = {"sys_platform": system, "platform_machine": machine}
    listed = map(Requirement, project["project"]["dependencies"])
    active = [r for r in listed if r.name == name and (not r.marker or r.marker.evaluate(computer))]
    assert any(release not in r.specifier for r in active) == capped
