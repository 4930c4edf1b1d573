"""Kriging and cokriging of labelled data: on nodes, on blocks and at chosen places."""
