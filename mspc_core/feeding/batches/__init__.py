"""Feeding a study of batches, in which an unfinished batch waits and a late sample joins its batch.

`habits` learns from the reference what a batch looks like. `naming` says which batch each sample belongs to, and
`matching` which samples are loaded already. `finishing` has the rule for when a batch is finished. `joining` puts those
together, and `waiting` names the batches that wait and ends their wait when no more samples come.
"""
