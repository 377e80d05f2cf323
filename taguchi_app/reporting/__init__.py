"""Internal: the document model, its renderers, and the words, tables and plots of an analysis.

`document` defines the blocks of a report, which `page`, `plain_text` and `latex` render and
`writer` saves. `analysis_summary` and `analysis_report` assemble an analysis's blocks from one
module for each subject: `effects`, `findings`, `prediction`, `regression` and `methods`. The plots
are in modules of their own, which import Matplotlib only to draw.
"""
