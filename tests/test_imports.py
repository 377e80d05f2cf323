"""No modules import each other in a circle, even by a late import or one for types alone."""

import graphlib

import grimp


def test_there_is_no_circle_of_imports():
    graph = grimp.build_graph("taguchi_app", "orthogonal_arrays", cache_dir=None)
    imports = {module: graph.find_modules_directly_imported_by(module) for module in graph.modules}
    # This raises a CycleError that lists the circle's modules.
    order = list(graphlib.TopologicalSorter(imports).static_order())
    assert order.index("taguchi_app.core.trials") < order.index("taguchi_app.tuning.run")
