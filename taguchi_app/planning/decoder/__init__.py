"""The decoder, which turns a chromosome X into a complete plan. docs/model.md describes it.

`prepare` fills the `tables` once for a problem. `decode` then runs the steps in `products`,
`maintenance`, `workforce` and `components`, which all place work through `capacity`.
"""
