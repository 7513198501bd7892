"""Statistical tests and the search for faults, as small functions of arrays.

Nothing here knows a tag or a model. Start with `classical` (the global and nodal tests) and
`limits`; the measurement test's z comes from `solvers/projection`. Each further test has a file,
such as `maximum_power`. `elimination` is serial elimination. For ranked explanations read
`evidence`, `prior`, `search` and `posterior`, in that order.

The notation is the same throughout. Readings y have covariance Q, and the balances' residuals r
have covariance V. A fault of unit size moves r by its signature f. For faults F, the *weighted
adjustments* are d = FᵀV⁻¹r (for biases, Q⁻¹ times the adjustments), and their covariance is the
*information* C = FᵀV⁻¹F.
"""
