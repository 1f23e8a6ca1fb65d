"""The package's public names, and what each function, method and class takes."""

import ast
import inspect
from importlib import import_module
from pathlib import Path

import app


def public_names():
    """By module: each name that it defines, with its parameters if it can be called."""
    root, found = Path(app.__file__).parent, {}
    for path in sorted(root.rglob("*.py")):
        parts = path.relative_to(root.parent).with_suffix("").parts
        module = ".".join(parts).removesuffix(".__init__")
        names = [*_defined(ast.parse(path.read_text("utf-8")).body)]
        names += getattr(import_module(module), "__all__", [])
        found[module] = {name: parameters(look_up(module, name)) for name in names}
    return found


def _defined(statements, within=""):
    for node in statements:
        if isinstance(node, ast.FunctionDef | ast.AsyncFunctionDef | ast.ClassDef):
            names = [node.name]
        elif isinstance(node, ast.Assign | ast.AnnAssign) and not within:
            targets = node.targets if isinstance(node, ast.Assign) else [node.target]
            names = [each.id for each in targets if isinstance(each, ast.Name)]
        else:
            continue
        for name in (name for name in names if not name.startswith("_")):
            yield within + name
            if isinstance(node, ast.ClassDef):
                yield from _defined(node.body, f"{within}{name}.")


def look_up(module, dotted):
    value = import_module(module)
    for name in dotted.split("."):
        value = getattr(value, name)
    return value


def parameters(value):
    """Such as "trial level? =reason?": "?" may be left out, and "=" is given by name alone."""
    value = inspect.unwrap(value) if callable(value) else value
    if not (inspect.isclass(value) or inspect.isfunction(value) or inspect.ismethod(value)):
        return ""
    try:
        taken = inspect.signature(value).parameters.values()
    except ValueError:
        return ""
    return " ".join(
        "=" * (each.kind is each.KEYWORD_ONLY) + each.name + "?" * (each.default is not each.empty)
        for each in taken
        if each.kind not in (each.VAR_POSITIONAL, each.VAR_KEYWORD)
    )


def client_names(document):
    """What a client that is generated from an OpenAPI document names its functions and classes."""
    operations = [each for path in document["paths"].values() for each in path.values()]
    names = [f"{each['tags'][0]}: {each['operationId']}" for each in operations]
    return sorted([*names, *document["components"]["schemas"]])
