"""The screen of one study against many, which is ours. docs/screen.md follows these files in order.

windows       the query's loci, each with the SNPs around it
trait_noise   each trait's inflation, and its noise's correlation with the query's
evidence      each pair's Bayes factors for the same causal variant, and for another
sharing       the priors, learnt across traits, and each pair's posterior
regions       the SNPs that a result keeps of each pair, for its plots
"""
