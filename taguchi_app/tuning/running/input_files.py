# FORWARD
# ruff: noqa
# fmt: off
from taguchi_app.tuning.resume.input_files import _log as _log
from taguchi_app.tuning.resume.input_files import _NOTE as _NOTE
from taguchi_app.tuning.resume.input_files import _MOST_EDITS as _MOST_EDITS
from taguchi_app.tuning.resume.input_files import _Stamp as _Stamp
from taguchi_app.tuning.resume.input_files import NamedFiles as NamedFiles
from taguchi_app.tuning.resume.input_files import InputFiles as InputFiles
from taguchi_app.tuning.resume.input_files import InputWatch as InputWatch
from taguchi_app.tuning.resume.input_files import _NamedFileWatch as _NamedFileWatch
from taguchi_app.tuning.resume.input_files import _expected_digest as _expected_digest
from taguchi_app.tuning.resume.input_files import file_digest as file_digest
from taguchi_app.tuning.resume.input_files import _stamp as _stamp
