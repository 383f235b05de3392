"""The steps behind the assets. Each declares what it reads and writes, and calls the library.

Large modelling libraries are imported inside the functions, so that planning a run and loading the code
location stay quick.
"""
