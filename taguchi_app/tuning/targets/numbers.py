# FORWARD
# ruff: noqa
# fmt: off
from taguchi_app.tuning.targets.output import _FORTRAN as _FORTRAN
from taguchi_app.tuning.targets.output import _DECIMAL as _DECIMAL
from taguchi_app.tuning.targets.output import _SIGN as _SIGN
from taguchi_app.tuning.targets.output import NUMBER as NUMBER
from taguchi_app.tuning.targets.output import _SIGNED_FORTRAN as _SIGNED_FORTRAN
from taguchi_app.tuning.targets.output import _FORTRAN_EXPONENT as _FORTRAN_EXPONENT
from taguchi_app.tuning.targets.output import _JSON_TOKEN as _JSON_TOKEN
from taguchi_app.tuning.targets.output import _NUMBER as _NUMBER
from taguchi_app.tuning.targets.output import _NUMBER_WITH_COMMAS as _NUMBER_WITH_COMMAS
from taguchi_app.tuning.targets.output import _LONGEST_NUMBER as _LONGEST_NUMBER
from taguchi_app.tuning.targets.output import read_number as read_number
from taguchi_app.tuning.targets.output import as_json_numbers as as_json_numbers
from taguchi_app.tuning.targets.output import number_cut_by as number_cut_by
from taguchi_app.tuning.targets.output import comma_number_cut_by as comma_number_cut_by
from taguchi_app.tuning.targets.output import _token_cut_by as _token_cut_by
from taguchi_app.tuning.targets.output import _is_spelt_out as _is_spelt_out
