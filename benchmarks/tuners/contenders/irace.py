"""irace 3.5 with its defaults, where R has it. It makes no pick on a budget that it refuses.

R writes "@ trial INSTANCE SEED VALUES" and reads a loss, or writes "@ pick BUDGET _ VALUES".
"""

import shutil
import subprocess
from pathlib import Path

from benchmarks.tuners.sampling import tuning_seed
from taguchi_app.core.factors import is_number


def installed():
    ask = ["Rscript", "-e", "stopifnot(packageVersion('irace') < '4')"]
    return bool(shutil.which("Rscript")) and not subprocess.run(ask, capture_output=True).returncode


def picks(task, budgets, repetition):
    table = "\n".join(_parameter(task, factor) for factor in task.factors)
    numbers = map(str, [task.instance_count, 1 + repetition, *budgets])
    command = ["Rscript", Path(__file__).with_suffix(".R"), table, *numbers]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.DEVNULL, "stderr": subprocess.PIPE}
    chosen, messages = {}, []
    with subprocess.Popen(command, text=True, **pipes) as process:
        for line in process.stderr:
            match line.split():
                case ["@", "trial", instance, seed, *values]:
                    seed = tuning_seed("irace", instance, seed)
                    loss = task.loss(_settings(task, values), int(instance), seed)
                    print(loss, file=process.stdin, flush=True)
                case ["@", "pick", budget, _, *values]:
                    chosen["irace", int(budget)] = _settings(task, values)
                case _:
                    messages.append(line)
    if process.returncode:
        raise RuntimeError("".join(messages))
    return chosen


def _parameter(task, factor):
    """Return a line of irace's parameter table. Listed values go by their positions."""
    span = factor.range
    if span:
        kind = "i" if span.whole else "r"
        if span.log:
            kind += ",log"
        values = [f"{span.low:.8f}", span.high]
    else:
        kind = "o" if all(map(is_number, factor.levels)) else "c"
        values = range(len(factor.levels))
    levels = {other.name: other.levels for other in task.factors}
    conditions = " && ".join(
        f"{name} %in% c({_listed(map(levels[name].index, wanted))})" for name, wanted in factor.when
    )
    line = f'{factor.name} "" {kind} ({_listed(values)})'
    return f"{line} | {conditions}" if conditions else line


def _listed(values):
    return ", ".join(map(str, values))


def _settings(task, values):
    return {
        factor.name: factor.range.nearest(float(text)) if factor.range else factor.levels[int(text)]
        for factor, text in zip(task.factors, values, strict=True)
        if text != "NA"
    }
