"""Sorting instances into size classes, by patterns or by the folders that hold them."""

import os
from collections import Counter
from collections.abc import Mapping, Sequence
from fnmatch import fnmatchcase
from pathlib import Path, PurePosixPath

from taguchi_app.core.errors import InputError
from taguchi_app.core.front_end import option
from taguchi_app.core.wording import listing, quoted
from taguchi_app.tuning.instances import Instance, instance_file
from taguchi_app.tuning.study import Study

SizeClasses = Mapping[str, Sequence[str]]  # each class's name, and the patterns of its instances
_OTHER_CLASS = "other"


def instance_labels(instances: Sequence[Instance], folder: Path) -> list[str]:
    """Label instances by name or, if all are files, by their paths within their common folder."""
    names = [str(instance.name) for instance in instances]
    if not all(
        instance.name == instance.value and instance_file(instance, folder)
        for instance in instances
    ):
        return names
    paths = [Path(os.path.normpath(folder / name)) for name in names]
    if len({path.anchor for path in paths}) > 1:
        return names
    top = os.path.commonpath([path.parent for path in paths])
    return [path.relative_to(top).as_posix() for path in paths]


def held_out_classes(
    instances: Sequence[Instance],
    labels: Sequence[str],
    size_classes: SizeClasses | None,
    tuned_by_class: Sequence[Study] = (),
) -> list[str | None]:
    """Return the class of each held-out instance, or None for each if there are no classes.

    Args:
        instances: The instances that all studies hold out.
        labels: Their labels.
        size_classes: The patterns of each class. Without them, the folders serve as classes.
        tuned_by_class: Studies whose tuning instances a pattern may be meant for.
    """
    if not size_classes:
        return _classes_by_folder(labels)
    spellings = _spellings(instances, labels)
    matchable = list(spellings)
    for study in tuned_by_class:
        matchable += _spellings(study.instances, instance_labels(study.instances, study.folder))
    for name, patterns in size_classes.items():
        for pattern in patterns:
            if not any(_matches(pattern, names) for names in matchable):
                others = ", nor any to tune on" if tuned_by_class else ""
                raise InputError(
                    f"{pattern!r}, for the size class {name!r}, matches none of the common "
                    f"held-out instances: {quoted(labels)}{others}. Correct the pattern."
                )
    return [_class_by_pattern(names, size_classes) for names in spellings]


def tuning_instances_by_class(
    study: Study, classes: Sequence[str], size_classes: SizeClasses | None
) -> dict[str, tuple[Instance, ...]]:
    """Divide a study's tuning instances among the classes of the held-out ones."""
    if size_classes:
        spellings = _spellings(study.instances, instance_labels(study.instances, study.folder))
        found = [_class_by_pattern(names, size_classes) for names in spellings]
    else:
        found = [_class_by_path(str(instance.name), classes) for instance in study.instances]
    by_class = {}
    for name in classes:
        pairs = zip(study.instances, found, strict=True)
        by_class[name] = tuple(instance for instance, its_class in pairs if its_class == name)
        if not by_class[name]:
            raise InputError(
                f"{study.name!r} has no instance of the size class {name!r} to tune on, among "
                f"{quoted(instance.name for instance in study.instances)}. Add some to "
                "`instances`, or give each class patterns that match both kinds of instance."
            )
    return by_class


def no_classes_error() -> InputError:
    """Return the error for tuning by class where the instances have no classes."""
    return InputError(
        f"{option('tune_by_class', True)} needs size classes. Give each class a pattern for its "
        "instances, or keep the instances in a folder for each class, with at least two held out."
    )


def _classes_by_folder(labels: Sequence[str]) -> list[str | None]:
    """Use the folders as size classes, if there are several and each holds several instances."""
    folders = [PurePosixPath(label).parent.as_posix() for label in labels]
    sizes = Counter(folders)
    if len(sizes) < 2 or min(sizes.values()) < 2:
        return [None] * len(labels)
    return [_OTHER_CLASS if folder == "." else folder for folder in folders]


def _class_by_path(path: str, classes: Sequence[str]) -> str:
    """Find the class whose own folders are on a path, as "small/test" has on small/train/a."""
    folders = {name: set(PurePosixPath(name).parts) for name in classes if name != _OTHER_CLASS}
    shared = set.intersection(*folders.values()) if len(folders) > 1 else set()
    on_path = set(Path(path).parent.parts)
    fitting = [name for name, own in folders.items() if own - shared <= on_path]
    return max(fitting, key=lambda name: len(folders[name]), default=_OTHER_CLASS)


def _spellings(instances: Sequence[Instance], labels: Sequence[str]) -> list[tuple[str, ...]]:
    return [
        (label, str(instance.name), PurePosixPath(label).name)
        for instance, label in zip(instances, labels, strict=True)
    ]


def _matches(pattern: str, spellings: Sequence[str]) -> bool:
    return any(text == pattern or fnmatchcase(text, pattern) for text in spellings)


def _class_by_pattern(spellings: Sequence[str], size_classes: SizeClasses) -> str:
    """Return the class with a pattern that matches an instance's label or name."""
    names = [
        name
        for name, patterns in size_classes.items()
        if any(_matches(pattern, spellings) for pattern in patterns)
    ]
    if len(names) > 1:
        raise InputError(
            f"{spellings[0]!r} is in the size classes {listing(map(repr, names))}. Narrow their "
            "patterns, so that it is in one."
        )
    return names[0] if names else _OTHER_CLASS
