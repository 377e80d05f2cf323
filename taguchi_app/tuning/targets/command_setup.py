"""Builds a command target from a study's keys, and makes every check that needs no trial."""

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
from taguchi_app.tuning.resume.input_files import NamedFiles, relative_name
from taguchi_app.tuning.study import Study
from taguchi_app.tuning.targets import fingerprint
from taguchi_app.tuning.targets.command import CommandTarget
from taguchi_app.tuning.targets.output import ResultRule, Rule
from taguchi_app.tuning.targets.placeholders import Placeholders, Template, templates_in
from taguchi_app.tuning.targets.response_output import ResponseRules
from taguchi_app.tuning.targets.response_setup import response_sources
from taguchi_app.tuning.targets.staging import Staging

_VARIABLE_PREFIX = "TAGUCHI_"
_MOST_LEVELS_VARIED_SINGLY = 2000
_INTERPRETER = re.compile(r"(python[\d.]*|(ba)?sh|perl|ruby|node|julia|Rscript)(\.exe)?")
# A word of a shell script, or the `>` before an output file.
_WORD = re.compile(r">|[^\s=;&|<>()'\"]+")


class CommandSetup:
    """Checks a study's command, and finds the files that it uses.

    It fills in the command for a sample of settings, and treats each word as a possible file.

    Attributes:
        target: The command, ready to be sent to workers.
    """

    def __init__(self, study: Study, placeholders: Placeholders, staging: Staging | None) -> None:
        self._study = study
        self._staging = staging
        self._folder = study.folder
        self.target = _build_target(study, placeholders, staging)
        # The first two words are the program and, if that is an interpreter, its script.
        starts = dict.fromkeys(tuple(command[:2]) for command in self._sample_commands)
        programs = [start[0] if start else "" for start in starts]
        self._program_paths = [self._find_program(program) for program in programs]
        scripts = [start[1] for start in starts if self._has_local_script(start)]
        if staging:
            # Trials run in their own folders, and must still find these in the study's.
            local_words = [program for program in programs if _is_path(program)] + scripts
            absolute_paths = {
                word: str(self._folder / word) for word in local_words if not staging.provides(word)
            }
            self.target = replace(self.target, absolute_paths=absolute_paths)

    @cached_property
    def code_files(self) -> list[Path]:
        """The programs and scripts in the command, even within an argument, as for `sh -c`."""
        files = [path for path in self._program_paths if path]
        for word in self._words:
            if word not in self._output_words and fingerprint.is_code(self._folder / word):
                files.append(self._folder / word)
        for flag, argument in itertools.pairwise(templates_in(self.target.arguments)):
            module = argument.texts[0]
            if flag.texts == ("-m",) and module.replace(".", "").isidentifier():
                files += fingerprint.module_files(f"{module}.__main__", [self._folder])
        return files

    def named_files(self) -> NamedFiles:
        """Return the other files that the command names. Each may be an input or an output."""
        instances = [instance.value for instance in self._study.all_instances]
        words: dict[str, None] = {}
        for settings in self._sample_settings:
            words |= self._words_of(settings, instances[0])
        if "instance" in self.target.used_placeholders:
            for instance in instances:
                words |= self._words_of(self._first_levels, instance)
        known = {self._folder / str(instance) for instance in instances} | set(self.code_files)
        names = {}
        for word in words:
            # From a trial's own folder, only an absolute path reaches a file of the study's.
            is_reachable = self._staging is None or Path(word).is_absolute()
            if is_reachable and self._is_file(word) and self._folder / word not in known:
                names[word] = relative_name(self._folder, self._folder / word)

        def named_by(trial: Trial) -> list[str]:
            trial_words = self._words_of(trial.settings, instances[trial.instance])
            return [names[word] for word in trial_words if word in names]

        outputs = {names[word] for word in self._output_words if word in names}
        return NamedFiles(list(dict.fromkeys(names.values())), outputs, named_by)

    def warnings(self) -> Iterator[str]:
        """Yield warnings about likely mistakes in the command."""
        target = self.target
        used = target.used_placeholders | {"seed"}
        unused = {name: variable for name, variable in target.variables.items() if name not in used}
        if unused:
            yield (
                f"The command has no placeholder for {', '.join(unused)}. Unless the program reads "
                f"{', '.join(unused.values())} from its environment, it cannot respond to them."
            )
        for factor in self._study.factors:
            whole_argument = Template(texts=("", ""), names=(factor.name,))
            if "" in factor.levels and whole_argument in target.arguments:
                yield (
                    f"The empty level of {factor.name} is passed as an empty argument. To leave it "
                    f'out instead, make it a group within `command`: ["{{{factor.name}}}"].'
                )
        absent = [word for word in self._words if self._is_absent_from_trial_folder(word)]
        if absent:
            yield (
                f"The command names {some(absent)}, which a trial's own folder will not have. "
                f"If it is read, list it under `copy`, or write {{study_dir}}/{absent[0]}."
            )

    @cached_property
    def _first_levels(self) -> Settings:
        return {factor.name: factor.levels[0] for factor in self._study.factors}

    @cached_property
    def _sample_settings(self) -> list[Settings]:
        """Settings that between them hold every level of every factor, and the baseline."""
        factors = self._study.factors
        samples: list[Settings] = []
        if sum(len(factor.levels) for factor in factors) <= _MOST_LEVELS_VARIED_SINGLY:
            for factor in factors:
                samples += [self._first_levels | {factor.name: level} for level in factor.levels]
        else:
            for step in range(max(len(factor.levels) for factor in factors)):
                samples.append(
                    {factor.name: factor.levels[step % len(factor.levels)] for factor in factors}
                )
        if self._study.baseline:
            samples.append(self._study.baseline)
        return samples

    @cached_property
    def _sample_commands(self) -> list[list[str]]:
        instance = self._study.tuning_instances[0].value
        return [self.target.command(settings, instance, 1) for settings in self._sample_settings]

    @cached_property
    def _words(self) -> list[str]:
        """The distinct arguments of the sample commands, and the words within them."""
        arguments: dict[str, None] = {}
        for command in self._sample_commands:
            arguments |= dict.fromkeys(command[1:])
        return list(dict.fromkeys([*arguments, *_WORD.findall(" ".join(arguments))]))

    @cached_property
    def _output_words(self) -> set[str]:
        """The words that seem to name output files."""
        outputs = {self._folder / (self._study.target_keys.result_file or "")}
        for command in self._sample_commands:
            for flag, word in itertools.pairwise(_WORD.findall(" ".join(command[1:]))):
                if flag in (">", "-o") or flag.startswith("--out"):
                    outputs.add(self._folder / word)
        return {word for word in self._words if self._folder / word in outputs}

    def _words_of(self, settings: Settings, instance: Any) -> dict[str, None]:
        """Return, in order, everything in one trial's command and variables that may be a file."""
        values = self.target.values(settings, instance, 1)
        texts = self.target.command(settings, instance, 1)[1:]
        texts += [template.fill(values) for template in self.target.env.values()]
        words = _WORD.findall(" ".join(texts))
        # As in `@options.txt`, `a.cfg,b.cfg` and `file:a.cfg`.
        word_parts = re.split(r"[,:@ ]", " ".join(words))
        return dict.fromkeys([*texts, *words, *word_parts])

    def _is_file(self, word: str) -> bool:
        # Path.is_file would raise if the word is too long to be a path.
        return os.path.isfile(self._folder / word)  # noqa: PTH113

    def _is_absent_from_trial_folder(self, word: str) -> bool:
        if self._staging is None or not self._is_file(word):
            return False
        if Path(word).is_absolute() or self._staging.provides(word):
            return False
        return word not in self._output_words and word not in self.target.absolute_paths

    def _find_program(self, program: str) -> Path | None:
        """Return the program's path, or None if it will exist only in a trial's folder."""
        if _is_path(program) and self._staging and self._staging.provides(program):
            return None
        local = self._folder / program
        if executable := shutil.which(local if _is_path(program) else program):
            return Path(executable)
        if not local.is_file():
            hint = (
                f"It is neither on PATH nor in {self._folder}. Correct the name, or build it first."
            )
        elif os.access(local, os.X_OK):
            hint = f"It is in the study's folder, not on PATH: write './{program}'."
        else:
            hint = (
                "It is not executable: `chmod +x` it, or put its interpreter first in the command."
            )
        raise InputError(f"Cannot run the program {program!r}. {hint}")

    def _has_local_script(self, start: tuple[str, ...]) -> bool:
        """Whether a command's first two words are an interpreter and a script in the folder.

        Raises:
            InputError: If the interpreter will not find its script.
        """
        if len(start) < 2:
            return False
        program, script = start
        if script.startswith("-") or not _INTERPRETER.fullmatch(Path(program).name):
            return False
        if self._is_file(script):
            return True
        # A shell also looks on PATH, and node adds a missing suffix by itself.
        is_elsewhere = shutil.which(script, os.R_OK) or (self._folder / script).is_dir()
        is_staged = self._staging and (self._staging.provides(script) or "{trial_dir}" in script)
        if Path(script).suffix and not (is_elsewhere or is_staged):
            raise InputError(
                f"The command runs {script!r}, and there is no such file in {self._folder}. "
                "Correct the path."
            )
        return False


def _build_target(
    study: Study, placeholders: Placeholders, staging: Staging | None
) -> CommandTarget:
    keys = study.target_keys
    _check_is_argument_list(keys.command)
    arguments = placeholders.parse_arguments(keys.command)
    env = {name: placeholders.parse(as_text(text)) for name, text in keys.env.items()}
    sources = response_sources(study)
    rule: Rule | None = None
    if printed := {name: source for name, source in sources.items() if not source.is_measured}:
        rule = ResponseRules(printed)
    elif not sources and keys.result != "time":
        rule = ResultRule(keys.regex, keys.json_key)
    source: str | Template = keys.result_stream
    if keys.result_file:
        source = placeholders.parse(keys.result_file, "`result_file`")
    return CommandTarget(
        arguments=arguments,
        env=env,
        variables=_standard_variables(placeholders),
        placeholders=placeholders,
        rule=rule,
        source=source,
        ok_exit=tuple(keys.ok_exit),
        staging=staging,
        sources=sources,
    )


def _standard_variables(placeholders: Placeholders) -> dict[str, str]:
    """Return the `TAGUCHI_` variable of each factor, of the seed and of the instance."""
    names = [*placeholders.factors, "seed"]
    if placeholders.has_instances:
        names.append("instance")
    variables = {name: variable_names([name], _VARIABLE_PREFIX)[name] for name in names}
    # Names that differ only in case or accents would share a variable, so they get none.
    taken = list(variables.values())
    return {name: variable for name, variable in variables.items() if taken.count(variable) == 1}


def _is_path(program: str) -> bool:
    """Whether the program is given by a path, and not by a name to look up on PATH."""
    return Path(program).name != program


def _check_is_argument_list(command: Any) -> None:
    if isinstance(command, str):
        parts = command.split()
        with contextlib.suppress(ValueError):
            parts = shlex.split(command)
        raise InputError(
            "`command` is a list of arguments, since no shell reads it. Write "
            f"command = {json.dumps(parts, ensure_ascii=False)}"
        )
    if not _is_argument_list(command, may_have_groups=True):
        raise InputError(
            "`command` should be a list of arguments, or of groups of them, as in "
            '["./solver", "{instance}", ["--pop", "{pop}"]].'
        )


def _is_argument_list(parts: Any, may_have_groups: bool) -> bool:
    if not isinstance(parts, list | tuple) or not parts:
        return False
    return all(
        isinstance(part, str | int | float | os.PathLike)
        or (may_have_groups and _is_argument_list(part, may_have_groups=False))
        for part in parts
    )
