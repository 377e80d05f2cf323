# FORWARD
# ruff: noqa
# fmt: off
from taguchi_app.tuning.targets.output import _FORTRAN as _FORTRAN
from taguchi_app.tuning.targets.output import _DECIMAL as _DECIMAL
from taguchi_app.tuning.targets.output import _SIGN as _SIGN
from taguchi_app.tuning.targets.output import _SIGNED_FORTRAN as _SIGNED_FORTRAN
from taguchi_app.tuning.targets.output import _FORTRAN_EXPONENT as _FORTRAN_EXPONENT
from taguchi_app.tuning.targets.output import _NUMBER as _NUMBER
from taguchi_app.tuning.targets.output import _NUMBER_WITH_COMMAS as _NUMBER_WITH_COMMAS
from taguchi_app.tuning.targets.output import _LONGEST_NUMBER as _LONGEST_NUMBER
