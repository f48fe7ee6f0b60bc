"""Print pip requirements that hold each dependency at the lowest version that pyproject.toml allows."""

import tomllib
from pathlib import Path

DEVELOPER_EXTRAS = ("test", "bench", "docs")  # their versions are no promise to users
LINTERS = ("import-linter", "mypy", "ruff")  # they run no test, and may need newer versions than we do


def requirements():
    """`name==version` for each dependency that users install, and then the tools that the tests need."""
    text = (Path(__file__).parents[1] / "pyproject.toml").read_text(encoding="utf-8")
    project = tomllib.loads(text)["project"]
    extras = {
        extra: [requirement for requirement in listed if not requirement.startswith("topoform[")]
        for extra, listed in project["optional-dependencies"].items()
    }
    for_users = list(project["dependencies"])
    for extra, listed in extras.items():
        if extra not in DEVELOPER_EXTRAS:
            for_users += listed
    return [
        *map(pinned, for_users),
        *(tool for tool in extras["test"] + extras["docs"] if tool not in LINTERS),
    ]


def pinned(requirement):
    name, has_floor, versions = requirement.partition(">=")
    if not has_floor:
        raise SystemExit(f"pyproject.toml gives no lowest version of `{requirement}`")
    return f"{name}=={versions.split(',')[0]}"


if __name__ == "__main__":
    print("\n".join(requirements()))
