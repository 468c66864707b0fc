"""Turn a scalar torch function into a fast value and gradient. Knows no reliability."""
