import ast
import subprocess
import sys
import tomllib
from graphlib import TopologicalSorter
from pathlib import Path

import pytest

import reach
from reach import limits, plots

ROOT = Path(__file__).parents[1]
# A module may import from its own tier and from lower ones. The loose modules are the lowest.
FOLDERS = (
    "activations model quantisation engine methods loop analysis repairs answers teaching "
    "formats examples plots present live notebook"
)
TIERS = {name: i for i, name in enumerate(FOLDERS.split(), 1)} | {"cli": 99, "__main__": 99}


def imports(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, f"{path} has a relative import"
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def tier(module):
    _, _, rest = module.partition(".")
    name = rest.partition(".")[0]
    return 98 if not name or name in reach.__all__ else TIERS.get(name, 0)


@pytest.mark.parametrize(
    "path",
    sorted({*ROOT.glob("reach/**/*.py")} - {ROOT / "reach/__init__.py"}),
    ids=lambda path: str(path.relative_to(ROOT)),
)
def test_imports_point_one_way(path):
    own = TIERS.get(path.relative_to(ROOT / "reach").parts[0].removesuffix(".py"), 0)
    for module in imports(path):
        top = module.partition(".")[0]
        assert top != "pages"
        assert top != "streamlit" or path.parent.name == "cli"  # `reach app` starts it
        assert top != "reach" or tier(module) <= own, module


def test_no_folder_imports_one_that_imports_it_back():
    def home(parts):
        """The innermost folder, or the module itself if it is vocabulary."""
        while not ROOT.joinpath(*parts).is_dir() and len(parts) > 2:
            parts = parts[:-1]
        return parts

    graph = {}
    for path in [
        *ROOT.glob("reach/*/**/*.py"),
        *ROOT.glob("reach/[a-z]*.py"),
        *ROOT.glob("pages/*/*.py"),
    ]:
        own = home(path.relative_to(ROOT).with_suffix("").parts)
        others = {home(tuple(module.split("."))) for module in imports(path)}
        # A folder's front may use its own subfolders, which use the modules beside it.
        kin = {x for x in others if x[: len(own)] == own or own[: len(x)] == x}
        graph.setdefault(own, set()).update(others - kin)
    assert ("reach", "engine") in graph[("reach", "methods")]
    TopologicalSorter(graph).prepare()


def test_no_module_reaches_into_anothers_private_members():
    for path in [*ROOT.glob("reach/**/*.py"), *ROOT.glob("pages/**/*.py")]:
        nodes = list(ast.walk(ast.parse(path.read_text(encoding="utf-8"))))
        defined = {x.name for x in nodes if isinstance(x, ast.FunctionDef)}
        defined |= {x.id for x in nodes if isinstance(x, ast.Name)}
        used = {
            x.attr
            for x in nodes
            if isinstance(x, ast.Attribute) and getattr(x.value, "id", "") != "self"
            if x.attr.startswith("_") and not x.attr.startswith("__")
        }
        assert used - defined <= {"_asdict", "_fields", "_replace", "_repr_html_"}, path


def test_importing_reach_is_light():
    code = "import sys, reach; print(*{name.split('.')[0] for name in sys.modules})"
    loaded = subprocess.check_output([sys.executable, "-c", code], cwd=ROOT, text=True).split()
    assert "numpy" in loaded
    assert not {"plotly", "pandas", "onnx", "safetensors", "streamlit"} & {*loaded}


def test_every_public_name_is_documented():
    manual = (ROOT / "docs/api.md").read_text(encoding="utf-8")
    names = [*reach.__all__, *(f"plots.{name}" for name in plots.__all__)]
    assert [name for name in names if f"`{name}" not in manual] == []


def test_every_limit_is_documented_with_its_value():
    lines = (ROOT / "docs/limits.md").read_text(encoding="utf-8").splitlines()
    for name, value in vars(limits).items():
        if name.isupper():
            written = f"{value:,}" if isinstance(value, int) else f"{value:g}"
            assert any(f"`{name}`" in line and f"| {written} " in line for line in lines), name


def test_the_server_is_private_and_its_upload_limit_is_the_packages():
    config = tomllib.loads((ROOT / ".streamlit/config.toml").read_text())
    assert config["server"]["maxUploadSize"] * 10**6 == limits.FILE_BYTES
    assert config["server"]["address"] == "localhost"
    assert config["browser"]["gatherUsageStats"] is False
