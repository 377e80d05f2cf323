"""From a study's keys to a command, with every check that needs no trial."""

import contextlib
import itertools
import json
import os
import re
import shlex
import shutil
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any

from taguchi_app.core.errors import InputError
from taguchi_app.core.factors import Settings
from taguchi_app.core.shell import as_text, variable_names
from taguchi_app.core.trials import Trial
from taguchi_app.core.wording import some
from taguchi_app.tuning.resume.input_files import NamedFiles, name_within
from taguchi_app.tuning.study import Study
from taguchi_app.tuning.targets import fingerprint
from taguchi_app.tuning.targets.command import CommandTarget
from taguchi_app.tuning.targets.output import ResultRule
from taguchi_app.tuning.targets.placeholders import Placeholders, Template, templates_in
from taguchi_app.tuning.targets.staging import Staging

VARIABLE_PREFIX = "TAGUCHI_"
_MOST_VARIED_SINGLY = 2000
_INTERPRETER = re.compile(r"(python[\d.]*|(ba)?sh|perl|ruby|node|julia|Rscript)(\.exe)?")
_WORD = re.compile(r">|[^\s=;&|<>()'\"]+")


class CommandSetup:
    def __init__(self, study: Study, placeholders: Placeholders, staging: Staging | None) -> None:
        self._study, self._staging, self._folder = study, staging, study.folder
        spec = study.target_keys
        _check_shape(spec.command)
        names = [*placeholders.factors, "seed"]
        if placeholders.has_instances:
            names.append("instance")
        self.target = CommandTarget(
            placeholders.parse_arguments(spec.command),
            {name: placeholders.parse(as_text(text)) for name, text in spec.env.items()},
            _variables(names),
            placeholders,
            None if spec.result == "time" else ResultRule(spec.regex, spec.json_key),
            placeholders.parse(spec.result_file, "`result_file`")
            if spec.result_file
            else spec.result_stream,
            tuple(spec.ok_exit),
            staging,
        )
        starts = dict.fromkeys(tuple(command[:2]) for command in self._samples)
        self._programs = [self._program(*start[:1]) for start in starts]
        scripts = [script for start in starts if (script := self._script(*start))]
        if staging:
            # What is run from the study's folder is still found there.
            local = [start[0] for start in starts if Path(start[0]).name != start[0]] + scripts
            moved = {word: str(self._folder / word) for word in local if not staging.provides(word)}
            self.target = replace(self.target, moved=moved)

    @cached_property
    def code_files(self) -> list[Path]:
        """The programs and scripts in the command, also within an argument, as for `sh -c`."""
        paths = (self._folder / word for word in self._words if word not in self._written)
        pairs = itertools.pairwise(part.texts for part in templates_in(self.target.arguments))
        modules = [
            path
            for flag, (module, *_) in pairs
            if flag == ("-m",) and module.replace(".", "").isidentifier()
            for path in fingerprint.module_files(f"{module}.__main__", [self._folder])
        ]
        return [*filter(None, self._programs), *filter(fingerprint.is_code, paths), *modules]

    def named_files(self) -> NamedFiles:
        """The other files that it names. Each may be an input or an output."""
        study, words = self._study, dict[str, None]()
        for settings in self._choices:
            words |= self._words_of(settings, study.all_instances[0].value)
        for instance in study.all_instances if "instance" in self.target.used else ():
            words |= self._words_of(self._first, instance.value)
        known = {self._folder / str(instance.value) for instance in study.all_instances}
        known |= set(self.code_files)
        names = {
            word: name_within(self._folder, self._folder / word)
            for word in words
            if (self._staging is None or Path(word).is_absolute())
            and os.path.isfile(self._folder / word)  # noqa: PTH113 (takes any text)
            and self._folder / word not in known
        }

        def named_by(trial: Trial) -> list[str]:
            used = self._words_of(trial.settings, study.all_instances[trial.instance].value)
            return [names[word] for word in used if word in names]

        outputs = {names[word] for word in self._written if word in names}
        return NamedFiles(list(dict.fromkeys(names.values())), outputs, named_by)

    def notes(self) -> Iterator[str]:
        """Warnings about likely mistakes in the command."""
        target = self.target
        unused = {n: v for n, v in target.variables.items() if n not in {*target.used, "seed"}}
        if unused:
            yield (
                f"The command has no placeholder for {', '.join(unused)}. Unless the program reads "
                f"{', '.join(unused.values())} from its environment, it cannot respond to them."
            )
        for factor in self._study.factors:
            if "" in factor.levels and Template(("", ""), (factor.name,)) in target.arguments:
                yield (
                    f"The empty level of {factor.name} is passed as an empty argument. To leave it "
                    f'out instead, make it a group within `command`: ["{{{factor.name}}}"].'
                )
        if staging := self._staging:
            absent = [
                word
                for word in self._words
                if os.path.isfile(self._folder / word)  # noqa: PTH113
                and not (Path(word).is_absolute() or staging.provides(word))
                and word not in {*self._written, *(target.moved or ())}
            ]
            if absent:
                yield (
                    f"The command names {some(absent)}, which a trial's own folder will not have. "
                    f"If it is read, list it under `copy`, or write {{study_dir}}/{absent[0]}."
                )

    @cached_property
    def _first(self) -> Settings:
        return {factor.name: factor.levels[0] for factor in self._study.factors}

    @cached_property
    def _choices(self) -> list[Settings]:
        """Settings that between them hold the baseline, and every level of every factor."""
        factors = self._study.factors
        if sum(len(factor.levels) for factor in factors) <= _MOST_VARIED_SINGLY:
            varied = [self._first | {f.name: level} for f in factors for level in f.levels]
        else:
            steps = range(max(len(factor.levels) for factor in factors))
            varied = [{f.name: f.levels[k % len(f.levels)] for f in factors} for k in steps]
        return [*varied, *filter(None, [self._study.baseline])]

    @cached_property
    def _samples(self) -> list[list[str]]:
        instance = self._study.tuning_instances[0].value
        return [self.target.command(settings, instance, 1) for settings in self._choices]

    @cached_property
    def _words(self) -> dict[str, None]:
        arguments = dict.fromkeys(word for command in self._samples for word in command[1:])
        return dict.fromkeys([*arguments, *_WORD.findall(" ".join(arguments))])

    @cached_property
    def _written(self) -> set[str]:
        """The names that look like outputs."""
        written = {
            word
            for command in self._samples
            for flag, word in itertools.pairwise(_WORD.findall(" ".join(command[1:])))
            if flag in (">", "-o") or flag.startswith("--out")
        }
        written |= {self._study.target_keys.result_file or ""}
        places = {self._folder / word for word in written}
        return {word for word in self._words if self._folder / word in places}

    def _words_of(self, settings: Settings, instance: Any) -> dict[str, None]:
        values = self.target.values(settings, instance, 1)
        texts = self.target.command(settings, instance, 1)[1:]
        texts += [template.fill(values) for template in self.target.env.values()]
        words = _WORD.findall(" ".join(texts))
        # As in `@options.txt`, `a.cfg,b.cfg` and `file:a.cfg`.
        return dict.fromkeys([*texts, *words, *re.split(r"[,:@ ]", " ".join(words))])

    def _program(self, program: str = "") -> Path | None:
        """The program's path, or None if it exists only in a trial's folder."""
        folder, is_path = self._folder, Path(program).name != program
        if is_path and self._staging and self._staging.provides(program):
            return None
        if found := shutil.which(folder / program if is_path else program):
            return Path(found)
        if not (folder / program).is_file():
            cure = f"It is neither on PATH nor in {folder}. Correct the name, or build it first."
        elif os.access(folder / program, os.X_OK):
            cure = f"It is in the study's folder, not on PATH: write './{program}'."
        else:
            cure = (
                "It is not executable: `chmod +x` it, or put its interpreter first in the command."
            )
        raise InputError(f"Cannot run the program {program!r}. {cure}")

    def _script(self, program: str, script: str = "-") -> str | None:
        """What an interpreter is to run, if that is in the study's folder."""
        if script.startswith("-") or not _INTERPRETER.fullmatch(Path(program).name):
            return None
        if os.path.isfile(self._folder / script):  # noqa: PTH113
            return script
        # A shell also looks on PATH, and node adds an ending of its own.
        is_elsewhere = shutil.which(script, os.R_OK) or (self._folder / script).is_dir()
        is_staged = self._staging and (self._staging.provides(script) or "{trial_dir}" in script)
        if Path(script).suffix and not (is_elsewhere or is_staged):
            raise InputError(
                f"The command runs {script!r}, and there is no such file in {self._folder}. "
                "Correct the path."
            )
        return None


def _variables(names: list[str]) -> dict[str, str]:
    # Names that differ only in case or accents share no variable; placeholders still serve them.
    spelt = {name: variable_names([name], VARIABLE_PREFIX)[name] for name in names}
    taken = list(spelt.values())
    return {name: variable for name, variable in spelt.items() if taken.count(variable) == 1}


def _check_shape(command: Any) -> None:
    if isinstance(command, str):
        parts = command.split()
        with contextlib.suppress(ValueError):
            parts = shlex.split(command)
        raise InputError(
            "`command` is a list of arguments, since no shell reads it. Write "
            f"command = {json.dumps(parts, ensure_ascii=False)}"
        )

    def is_list_of_arguments(parts: Any, may_group: bool) -> bool:
        return bool(isinstance(parts, list | tuple) and parts) and all(
            isinstance(part, str | int | float | os.PathLike)
            or (may_group and is_list_of_arguments(part, may_group=False))
            for part in parts
        )

    if not is_list_of_arguments(command, may_group=True):
        raise InputError(
            "`command` should be a list of arguments, or of groups of them, as in "
            '["./solver", "{instance}", ["--pop", "{pop}"]].'
        )
