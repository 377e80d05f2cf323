# FORWARD
# ruff: noqa
# fmt: off
from taguchi_app.compare.tuned_studies import _log as _log
from taguchi_app.compare.tuned_studies import _LONGEST_FOLDER as _LONGEST_FOLDER
from taguchi_app.compare.tuned_studies import _NO_TIME as _NO_TIME
from taguchi_app.compare.tuned_studies import Contender as Contender
from taguchi_app.compare.tuned_studies import _Replay as _Replay
from taguchi_app.compare.tuned_studies import default_folder as default_folder
from taguchi_app.compare.tuned_studies import place as place
from taguchi_app.compare.tuned_studies import _as_it_ran as _as_it_ran
from taguchi_app.compare.tuned_studies import _study_keys as _study_keys
