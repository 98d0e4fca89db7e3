"""Parents and elements: polynomials, fractions, operators, rankings and labelled matrices."""
