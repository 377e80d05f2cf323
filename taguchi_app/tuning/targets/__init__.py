"""Internal: what a study runs, which is a Python function or a command.

`prepared` checks a study's target in the study's process, and builds a `FunctionTarget` or a
`CommandTarget`. Workers import only `function` or `command`, with `placeholders`, `staging` and
`output`, so those five must stay quick to import.
"""
