"""What can be seen of a stock: observations, sampled from a simulation or read from files."""

from data_gen.folder import write
from data_gen.observations import Biology, Observations
from data_gen.reading import read
from data_gen.stock import Fleet, SelectivityBlock, Stock

__all__ = ["Biology", "Fleet", "Observations", "SelectivityBlock", "Stock", "read", "write"]
