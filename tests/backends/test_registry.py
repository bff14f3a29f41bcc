import sys
from importlib import metadata

import pytest

from natext.backends import get_backend, installed_backends, register_backend, registry
from natext.backends.highs import HighsBackend
from natext.errors import InputError


@pytest.fixture(autouse=True)
def empty_registry(monkeypatch):
    monkeypatch.setattr(registry, "_registered", {})


@pytest.fixture
def plug_ins(tmp_path, monkeypatch):
    info = tmp_path / "plug-1.2.dist-info"
    info.mkdir()
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: plug\nVersion: 1.2\n")
    (info / "entry_points.txt").write_text(
        "[natext.backends]\n"
        "good = natext.backends.highs:HighsBackend\n"
        "absent = no_such_module:Backend\n"
        "exits = exiting_plug_in:Backend\n"
        "wrong = builtins:dict\n"
        "highs = builtins:dict\n"
    )
    (tmp_path / "exiting_plug_in.py").write_text("raise SystemExit('no licence')")
    monkeypatch.syspath_prepend(tmp_path)


def listing():
    return {info.name: info for info in installed_backends()}


@pytest.mark.parametrize(
    ("spec", "message"),
    [
        ("hihgs", "Did you mean 'highs'"),
        ("SciPy", "Did you mean 'scipy'"),
        ("", "The backends are highs, scipy, cvxpy, pyomo"),
        ("highs:ipm", "no choice of solvers"),
        ("cvxpy:", "names no solver"),
        ("cvxpy:NONE", "It has .*CLARABEL"),
        ("pyomo:none", "It has .*highs"),
        (None, "a name, or an instance"),
        (HighsBackend, "a name, or an instance"),
    ],
)
def test_bad_specs_are_explained(spec, message):
    with pytest.raises(InputError, match=message):
        get_backend(spec)


def test_an_instance_is_its_own_spec():
    backend = HighsBackend()
    assert get_backend(backend) is backend


def test_a_registered_factory_gets_the_solver():
    register_backend("mine", lambda solver="highs": get_backend(solver))
    assert get_backend("mine").name == "highs"
    assert get_backend("mine:scipy").name == "scipy"
    assert listing()["mine"].available


@pytest.mark.parametrize(("name", "factory"), [("highs", HighsBackend), ("a:b", HighsBackend), ("a", HighsBackend())])
def test_bad_registrations_are_refused(name, factory):
    with pytest.raises(InputError):
        register_backend(name, factory)


def test_a_failing_factory_is_named():
    register_backend("mine", lambda: 1 / 0)
    with pytest.raises(InputError, match="'mine' failed to start: ZeroDivisionError"):
        get_backend("mine")


@pytest.mark.parametrize(("extra", "module"), [("cvxpy", "cvxpy"), ("pyomo", "pyomo.environ")])
def test_a_missing_extra_says_how_to_install_it(extra, module, monkeypatch):
    monkeypatch.setitem(sys.modules, module, None)
    command = f'pip install ".[{extra}]"'
    with pytest.raises(InputError) as raised:
        get_backend(extra)
    assert command in str(raised.value)
    info = listing()[extra]
    assert (info.available, info.install) == (False, command)


def test_the_listing_has_versions_and_solvers():
    found = listing()
    assert list(found)[:4] == ["highs", "scipy", "cvxpy", "pyomo"]
    assert found["highs"].version == metadata.version("highspy")
    assert {"CLARABEL", "HIGHS"} <= set(found["cvxpy"].solvers)
    assert "highs" in found["pyomo"].solvers


def test_built_in_names_do_not_read_entry_points(monkeypatch):
    monkeypatch.delattr(metadata, "entry_points")
    assert get_backend("highs").name == "highs"


def test_plug_ins_are_found_and_broken_ones_spoil_nothing(plug_ins):
    assert isinstance(get_backend("good"), HighsBackend)
    found = listing()
    assert (found["good"].available, found["good"].version) == (True, "1.2")
    assert found["highs"].available
    for name, reason in {"absent": "no_such_module", "exits": "no licence", "wrong": "not an instance"}.items():
        assert not found[name].available
        assert reason in found[name].problem
        with pytest.raises(InputError, match=reason):
            get_backend(name)
