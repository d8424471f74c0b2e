import ast
import re

from run_examples import ROOT


def codes_in_the_source():
    """The first argument of each `Doubt.of_...`, as text or as one of the package's constants."""
    trees = [ast.parse(path.read_text("utf-8")) for path in ROOT.glob("pymc_splice/**/*.py")]
    constants = {
        ast.unparse(node.targets[0]): node.value
        for tree in trees
        for node in tree.body
        if isinstance(node, ast.Assign)
    }
    for node in (node for tree in trees for node in ast.walk(tree)):
        if isinstance(node, ast.Call) and ast.unparse(node.func).startswith("Doubt.of_"):
            for part in ast.walk(node.args[0]):
                code = constants.get(part.id) if isinstance(part, ast.Name) else part
                if isinstance(code, ast.Constant) and isinstance(code.value, str):
                    yield code.value


def test_each_doubt_has_one_entry_and_each_entry_a_doubt():
    entries = re.findall(r"(?m)^### `(\w+)`", (ROOT / "docs" / "doubts.md").read_text("utf-8"))
    assert sorted(entries) == sorted(set(codes_in_the_source()))
