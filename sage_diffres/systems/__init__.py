"""Systems of equations, characteristic sets, and resultants of ordinary polynomials."""
