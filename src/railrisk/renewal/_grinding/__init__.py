"""The effect of grinding, after Merrick, Soyer and Mazzuchi (2005)."""
