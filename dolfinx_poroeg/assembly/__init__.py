"""The discrete operators and loads, assembled without compiling any form."""
