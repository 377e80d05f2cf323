# FORWARD
# ruff: noqa
# fmt: off
from taguchi_app.tuning.running.job import STORE_FILE as STORE_FILE
from taguchi_app.tuning.running.job import STATUS_FILE as STATUS_FILE
from taguchi_app.tuning.running.job import WORKER_VARIABLE as WORKER_VARIABLE
from taguchi_app.tuning.running.job import FOLDER_VARIABLE as FOLDER_VARIABLE
from taguchi_app.tuning.running.job import TrialError as TrialError
from taguchi_app.tuning.running.job import SetupError as SetupError
from taguchi_app.tuning.running.job import Evaluate as Evaluate
from taguchi_app.tuning.running.job import Target as Target
from taguchi_app.tuning.running.job import Job as Job
from taguchi_app.tuning.running.job import OK as OK
from taguchi_app.tuning.running.job import VALIDATION as VALIDATION
