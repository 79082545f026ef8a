from reach.cli import run

run()
