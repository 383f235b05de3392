"""The steps behind the assets: each loads tables, calls the library and writes the result.

Modelling libraries are imported inside the functions, so that planning a run and loading the code
location stay quick.
"""
