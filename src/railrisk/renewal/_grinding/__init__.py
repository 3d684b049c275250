"""The effect of grinding on defects, after Merrick, Soyer and Mazzuchi (2005).

Section i, of L miles and with covariates x, has defects by a modulated power-law Poisson process.
Up to a cumulative tonnage t it expects

    L λ_i (t/t₀)^k exp(x·β)

of them. The paper writes α for the level λ and γ for the shape k, and has t₀ = 1 MGT. The four
forms differ in their levels:

    plain          one level, and no covariates                           Equation 1
    covariates     one level                                              Equation 3
    hierarchical   a level for each section, from a gamma distribution    Equation 5
    mixture        levels from a Dirichlet process with a gamma base      Equation 6

Start with `result`. `sections` has the data and priors, `sampler` and `chains` the MCMC,
`summaries` the comparison of forms, and `posterior` the forecasts and the replacement interval.
"""
