"""The locus test, which is ours and not the paper's. docs/loci.md follows these files in order.

snps, ld_distance, peaks, segments   the genome, cut into segments around its peaks
skyline, secondary, signs            what LD with stronger signals explains, and unknown directions
null_covariance                      inflation and sample overlap
likelihood, mixture                  the model of which studies a causal variant acts in
distinct                             the alternative of distinct variants
posterior                            each segment's answer to a hypothesis, and q-values
"""
