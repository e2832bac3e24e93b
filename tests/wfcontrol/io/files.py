"""Small files for the readers' tests."""

import warnings

import yaml


def written(path, *lines):
    path.write_text("\n".join(lines) + "\n", encoding="utf-8")
    return path


def saved(folder, document):
    return written(folder / "input.yaml", yaml.safe_dump(document))


def heard(reader, *arguments, **options):
    """What a reader gives, and all its warnings as one text."""
    with warnings.catch_warnings(record=True, action="always") as caught:
        return reader(*arguments, **options), "\n".join(str(each.message) for each in caught)
