"""How the package's source hangs together."""

import ast
import graphlib
import subprocess
import sys
from pathlib import Path

import pytest

import packlog
from packlog import _proto

PACKAGE = Path(packlog.__file__).parent


def imported_by(source, modules):
    """Those of `modules` that a source imports anywhere: in a function too, or for types alone."""
    names = []
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            names += [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            origin = f"packlog.{node.module or ''}".rstrip(".") if node.level else node.module
            names += [f"{origin}.{alias.name}" for alias in node.names]
    found = set()
    for name in names:
        package, _, within = name.partition(".")
        module = within.partition(".")[0]
        if package == "packlog":
            found.add(module if module in modules else "__init__")
    return found


def circle_in(sources):
    """Modules of which each is imported by the next, and the last is the first. Or else None."""
    imports = {module: imported_by(source, sources) for module, source in sources.items()}
    try:
        graphlib.TopologicalSorter(imports).prepare()
    except graphlib.CycleError as error:
        return error.args[1]
    return None


def test_the_package_has_no_circle_of_imports():
    files = [*PACKAGE.glob("*.py"), *PACKAGE.glob("*.pyi")]
    assert not list(PACKAGE.glob("*/*.py")), "teach this test to look into folders"
    assert circle_in({file.stem: file.read_text(encoding="utf-8") for file in files}) is None


@pytest.mark.parametrize(
    "way_back",
    [
        "from . import _a",
        "from ._a import A",
        "from . import A",
        "import packlog",
        "import packlog._a",
        "from packlog._a import A",
        "def later():\n    from . import _a",
        "if TYPE_CHECKING:\n    from ._a import A",
    ],
)
def test_a_circle_is_found_however_it_is_written(way_back):
    sources = {"__init__": "from ._a import A", "_a": "from . import _b", "_b": "import os"}
    assert circle_in(sources) is None
    assert "_b" in circle_in(sources | {"_b": way_back})


def test_each_write_of_the_proto_has_a_method_on_the_one_path():
    written = set()
    for node in ast.walk(ast.parse((PACKAGE / "_live.py").read_text(encoding="utf-8"))):
        if isinstance(node, ast.Call) and ast.unparse(node.func) == "self._write":
            written.add(ast.literal_eval(node.args[0]))
    writes = _proto.message_class("PreviewRequest").DESCRIPTOR.fields
    assert written == {write.name for write in writes}
    for write in writes:
        assert _proto.method(write.name).input_type == write.message_type


def test_only_a_client_needs_grpc():
    program = (
        "import sys; sys.modules.update(grpc=None, google=None); import packlog;"
        "print(packlog.Packer(10).insert([4]).bins); packlog.Client()"
    )
    run = subprocess.run([sys.executable, "-c", program], cwd="/", capture_output=True, check=False)
    assert run.stdout == b"1\n"
    assert b"ImportError: Client needs its extra" in run.stderr
