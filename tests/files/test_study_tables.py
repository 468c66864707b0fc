"""Each study's tables, saved as people save them, give the same model."""

import csv
import re

import openpyxl
import pytest
import torch
from support import ROOT

import relgraph as rg
from relgraph.model.model import Model

NUMBER = re.compile(r"-?\d+(\.\d+)?")


def german(rows, path):
    with path.with_suffix(".csv").open("w", newline="", encoding="cp1252") as file:
        cells = [[c.replace(".", ",") if NUMBER.fullmatch(c) else c for c in row] for row in rows]
        csv.writer(file, delimiter=";").writerows(cells)


def unicode_text(rows, path):
    with path.with_suffix(".tsv").open("w", newline="", encoding="utf-16") as file:
        csv.writer(file, delimiter="\t").writerows(rows)


def workbook(rows, path):
    book = openpyxl.Workbook()
    for row in [["Test results, second issue"], [], *rows]:
        book.active.append([float(c) if NUMBER.fullmatch(c) else c or None for c in row])
    book.save(path.with_suffix(".xlsx"))


def log_densities(folder):
    model, random = Model(rg.read_study(folder)), torch.Generator().manual_seed(1)
    points = 0.3 * torch.randn(3, model.dimension, generator=random, dtype=torch.float64)
    return [model.log_density(point).item() for point in points]


@pytest.mark.parametrize(
    "study", sorted(ROOT.glob("models/*/study.toml")), ids=lambda p: p.parent.name
)
def test_the_form_of_the_tables_changes_nothing(study, tmp_path):
    text, expected = study.read_text("utf-8"), log_densities(study)
    for suffix, save in {"csv": german, "tsv": unicode_text, "xlsx": workbook}.items():
        (tmp_path / suffix).mkdir()
        for name in re.findall(r'"([\w-]+\.csv)"', text):
            rows = list(csv.reader((study.parent / name).read_text("utf-8").splitlines()))
            save(rows, tmp_path / suffix / name)
        (tmp_path / suffix / "study.toml").write_text(text.replace('.csv"', f'.{suffix}"'), "utf-8")
        assert log_densities(tmp_path / suffix) == pytest.approx(expected, rel=1e-12), suffix
