"""The figures, one in each module, and the labels and numbers that they share with the terminal.

A figure's `png` function returns the image's bytes and writes no file. If a result folder stores
all that a figure shows, its module also has `draw`, with which a report makes the figure as a PDF.
"""
