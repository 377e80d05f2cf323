# FORWARD
# ruff: noqa
# fmt: off
from taguchi_app.core.text import _SAMPLE_BYTES as _SAMPLE_BYTES
from taguchi_app.core.text import _DENSE as _DENSE
from taguchi_app.core.text import _CYRILLIC_WORD as _CYRILLIC_WORD
from taguchi_app.core.text import _VOWEL as _VOWEL
from taguchi_app.core.text import _LEAST_SHARE as _LEAST_SHARE
from taguchi_app.core.text import CodePage as CodePage
from taguchi_app.core.text import _CODE_PAGES as _CODE_PAGES
from taguchi_app.core.text import likely_code_pages as likely_code_pages
from taguchi_app.core.text import _everyday_share as _everyday_share
