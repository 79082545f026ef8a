"""Sound lower bounds on linear forms: intervals, CROWN, and α-β-CROWN."""
