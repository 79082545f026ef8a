"""Questions that are answered with the methods: samples, witnesses, verdicts and tolerances."""
