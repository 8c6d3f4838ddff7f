"""What can be seen of a stock: observations, sampled from a simulation or read from files."""

from data_gen.fecundity_table import FecundityTable, read_fecundity_table
from data_gen.folder import write
from data_gen.observations import Biology, Observations
from data_gen.reading import read
from data_gen.recruitment_table import RecruitmentTable, read_recruitment_table
from data_gen.stock import Fleet, SelectivityBlock, Stock

__all__ = [
    "Biology",
    "FecundityTable",
    "Fleet",
    "Observations",
    "RecruitmentTable",
    "SelectivityBlock",
    "Stock",
    "read",
    "read_fecundity_table",
    "read_recruitment_table",
    "write",
]
