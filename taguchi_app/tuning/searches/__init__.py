"""The searches. Add a new built-in one to `SEARCHES`, before the classic, which suits any study."""

from taguchi_app.tuning.searches.adaptive import AdaptiveSearch
from taguchi_app.tuning.searches.base import Search
from taguchi_app.tuning.searches.classic import ClassicSearch
from taguchi_app.tuning.searches.custom import CustomSearch
from taguchi_app.tuning.study import Study

SEARCHES: list[type[Search]] = [AdaptiveSearch, ClassicSearch]


def search_for(study: Study) -> Search:
    """Return the user's own search, or else the first built-in one that suits the study."""
    if CustomSearch.suits(study):
        return CustomSearch(study)
    return next(search for search in SEARCHES if search.suits(study))(study)
