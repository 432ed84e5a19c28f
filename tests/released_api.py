"""What a released commit offers to programs: `python tests/released_api.py COMMIT NUMBER` lists it in tests/releases.

Each public function, class and method has its arguments, such as `(a, b=, *, c=, **)`. A constant has none.
"""

import ast
import inspect
import json
import pkgutil
import subprocess
import sys
from pathlib import Path

RELEASES = Path(__file__).with_name("releases")
FOLDERS = ("app", "expectations", "solver", "warehouse")
# These are scripts, which run when they are imported.
SCRIPTS = ("app/__main__.py", "app/web/main.py")


def listed(commit):
    def git(*arguments):
        return subprocess.run(["git", *arguments], check=True, capture_output=True, text=True).stdout

    files = git("ls-tree", "-r", "--name-only", commit, *FOLDERS).split()
    return {
        file.removesuffix(".py").removesuffix("/__init__").replace("/", "."): dict(
            _names(ast.parse(git("show", f"{commit}:{file}")).body)
        )
        for file in files
        if file.endswith(".py") and file not in SCRIPTS
    }


def _names(body, owner=""):
    for node in body:
        if isinstance(node, ast.Assign) and not owner:
            names = (name.id for target in node.targets for name in ast.walk(target) if isinstance(name, ast.Name))
            yield from ((name, "") for name in names if name.isupper() and not name.startswith("_"))
        if not isinstance(node, ast.FunctionDef | ast.ClassDef) or node.name.startswith("_"):
            continue
        decorators = " ".join(map(ast.unparse, node.decorator_list))
        if isinstance(node, ast.ClassDef):
            yield node.name, _constructor(node, decorators)
            yield from _names(node.body, f"{node.name}.")
        elif "property" in decorators or "click." in decorators:
            yield owner + node.name, ""
        else:
            yield owner + node.name, _arguments(node.args, skipped=int("classmethod" in decorators))


def _constructor(node, decorators):
    for member in node.body:
        if getattr(member, "name", "") == "__init__":
            return _arguments(member.args, skipped=1)
    if "dataclass" not in decorators or node.bases:
        return ""
    fields = [field for field in node.body if isinstance(field, ast.AnnAssign) and "ClassVar" not in ast.unparse(field)]
    return f"({', '.join(field.target.id + '=' * bool(field.value) for field in fields)})"


def _arguments(arguments, skipped):
    required = len(arguments.args) - len(arguments.defaults)
    words = [argument.arg + "=" * (at >= required) for at, argument in enumerate(arguments.args)][skipped:]
    words += ["*"] * bool(arguments.vararg or arguments.kwonlyargs)
    named = zip(arguments.kwonlyargs, arguments.kw_defaults, strict=True)
    words += [argument.arg + "=" * bool(default) for argument, default in named]
    return f"({', '.join(words + ['**'] * bool(arguments.kwarg))})"


def broken(number):
    """The names of that release which are gone, or which would refuse a call that it took."""
    for module, names in json.loads((RELEASES / f"{number}.json").read_text()).items():
        for name, arguments in names.items():
            try:
                found = pkgutil.resolve_name(f"pricemaker.{module}:{name}")
                holds = not arguments or takes(found, arguments)
            except (ImportError, AttributeError):
                holds = _is_a_field(module, name)
            if not holds:
                yield f"{module}:{name}"


def _is_a_field(module, name):
    """What was a property may now be a field, which only instances have."""
    owner, _, member = name.rpartition(".")
    try:
        return member in pkgutil.resolve_name(f"pricemaker.{module}:{owner}").__dataclass_fields__
    except (ImportError, AttributeError):
        return False


def takes(function, arguments):
    """Whether the shortest and the longest call still bind, and each argument by position means what it did."""
    signature, words = inspect.signature(function), [word for word in arguments[1:-1].split(", ") if word]
    by_position = [word.rstrip("=") for word in words[: words.index("*") if "*" in words else None] if word != "**"]
    named = [word for word in words if not word.startswith("*")]
    try:
        for given in (named, [word for word in named if not word.endswith("=")]):
            signature.bind(**{word.rstrip("="): None for word in given})
        bound = signature.bind_partial(*by_position).arguments
    except TypeError:
        return False
    return all(bound.get(name) == name for name in by_position)


if __name__ == "__main__":
    commit, number = sys.argv[1:]
    RELEASES.mkdir(exist_ok=True)
    (RELEASES / f"{number}.json").write_text(json.dumps(listed(commit), indent=1) + "\n")
