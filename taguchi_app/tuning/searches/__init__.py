"""The searches. A new built-in one goes into `SEARCHES`, before the one that suits all."""

from taguchi_app.tuning.searches.adaptive import AdaptiveSearch
from taguchi_app.tuning.searches.base import Search
from taguchi_app.tuning.searches.classic import ClassicSearch
from taguchi_app.tuning.searches.custom import CustomSearch
from taguchi_app.tuning.study import Study

SEARCHES: list[type[Search]] = [AdaptiveSearch, ClassicSearch]


def search_for(study: Study) -> Search:
    if CustomSearch.suits(study):
        return CustomSearch(study)
    return next(search for search in SEARCHES if search.suits(study))(study)
