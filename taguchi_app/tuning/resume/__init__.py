"""Internal: decides whether the trials stored in an output folder can be reused.

`folder` is the place to start. It compares the stored `identity` with the one that
`study_identity` builds from the study, and asks `input_files` whether any input has changed.
The digests of the user's code come from `targets/fingerprint`.
"""
