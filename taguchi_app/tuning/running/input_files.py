# FORWARD
# ruff: noqa
# fmt: off
from taguchi_app.tuning.resume.input_files import _log as _log
from taguchi_app.tuning.resume.input_files import _NOTE as _NOTE
from taguchi_app.tuning.resume.input_files import _MOST_EDITS as _MOST_EDITS
from taguchi_app.tuning.resume.input_files import _SHARE_OF_TIME as _SHARE_OF_TIME
from taguchi_app.tuning.resume.input_files import _Stamp as _Stamp
from taguchi_app.tuning.resume.input_files import _Marks as _Marks
from taguchi_app.tuning.resume.input_files import NamedFiles as NamedFiles
from taguchi_app.tuning.resume.input_files import InputFiles as InputFiles
from taguchi_app.tuning.resume.input_files import InputWatch as InputWatch
from taguchi_app.tuning.resume.input_files import _NamedFileWatch as _NamedFileWatch
from taguchi_app.tuning.resume.input_files import marked_trials as marked_trials
from taguchi_app.tuning.resume.input_files import _settle_marked_trials as _settle_marked_trials
from taguchi_app.tuning.resume.input_files import _expected_digest as _expected_digest
from taguchi_app.tuning.resume.input_files import _warning as _warning
from taguchi_app.tuning.resume.input_files import name_within as name_within
from taguchi_app.tuning.resume.input_files import file_digest as file_digest
from taguchi_app.tuning.resume.input_files import _digest as _digest
from taguchi_app.tuning.resume.input_files import _stamp as _stamp
