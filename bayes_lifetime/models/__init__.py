"""Model statements: data, family, formula and priors."""
