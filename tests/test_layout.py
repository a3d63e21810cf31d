import ast
import re
from importlib import import_module

from support import ROOT

from rul_exp._compat.finder import MOVED

PACKAGE = ROOT / "rul_exp"


def imports(path):
    tree = ast.parse(path.read_text())
    tree.body = [node for node in tree.body if "if TYPE_CHECKING" not in ast.unparse(node)[:16]]
    for node in ast.walk(tree):
        if isinstance(node, ast.ImportFrom):
            yield node.module
        elif isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)


def test_imports_point_one_way_as_the_architecture_page_says():
    rows = re.findall(r"^\| (`.*?) \|", (ROOT / "docs/architecture.md").read_text(), re.M)
    layer = {name: i for i, row in enumerate(rows) for name in re.findall(r"\w+", row)}
    for path in PACKAGE.rglob("*.py"):
        own = path.relative_to(PACKAGE).parts[0].removesuffix(".py")
        if own in ("__init__", "__main__", "_compat") or path.name == "pyfunc.py":
            continue
        for module in imports(path):
            top, *rest = module.split(".")
            if top == "rul_exp" and rest and rest != ["_compat", *rest[1:]]:
                assert layer[rest[0]] <= layer[own], f"{path} imports {module}"
            if top in ("hydra", "omegaconf"):
                assert layer[own] >= layer["runner"] or own == "composition", (
                    f"{path} imports {module}"
                )
            assert top != "mlflow" or own == "tracking"


def test_an_old_import_path_gives_the_same_module():
    for old, new in MOVED.items():
        assert import_module(old) is import_module(new)
